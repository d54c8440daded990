#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "server/http/http_server.h"

namespace wayfix {

// A refusal names its limit as limits.FIELD.
struct ServerLimits {
  size_t max_sessions = 2048;
  size_t max_scan_points = 1 << 21;  // Eight times a scan of 128 x 2048.
  size_t max_chunk_bytes = 4 << 20;
  size_t max_scan_bytes = 64 << 20;
  size_t max_imu_backlog = 60000;  // A minute at 1 kHz.
  size_t max_queued_scans = 8;
  size_t max_watchers = 256;
  size_t max_map_points = 200'000'000;
  size_t max_map_transfers = 32;
};

// settings.cc describes each field.
struct ServerConfig {
  std::string listen = "127.0.0.1:50051";
  std::string http = "127.0.0.1:8080";
  std::string data = "wayfix-data";
  std::string store;
  size_t max_store_bytes = 0;
  size_t store_budget_bytes = 0;
  size_t store_connections = 8;
  std::string replica;
  size_t threads = 0;

  bool insecure = false;
  std::vector<std::string> allowed_hosts;  // In lower case.
  std::string tls_cert, tls_key, tls_client_ca;

  absl::Duration checkpoint_interval = absl::Seconds(10);
  absl::Duration vehicle_timeout = absl::Seconds(30);
  absl::Duration idle_timeout = absl::Minutes(2);
  absl::Duration retention = absl::Hours(7 * 24);
  absl::Duration drain_timeout = absl::Seconds(20);

  std::string log_level = "info";
  std::string log_format = "auto";

  ServerLimits limits;
  HttpLimits http_limits;

  std::string store_url() const { return store.empty() ? "sqlite:" + data + "/wayfix.db" : store; }
  // Whether other servers may be using the same store.
  bool has_replicas() const { return !store_url().starts_with("sqlite:"); }
};

}  // namespace wayfix
