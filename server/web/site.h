#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "server/http/http_server.h"

namespace wayfix {

class Access;
class Fleet;
class SavedMaps;
class Slots;

// What the HTTP port serves from. All of it must outlive the HttpServer.
struct SiteBackends {
  // Why the server takes no vehicles, or OK. Runs on the network thread, so it must not block.
  std::function<absl::Status()> readiness;
  // Prometheus text.
  std::function<std::string()> metrics;
  // Told of each request that fails.
  std::function<void(const absl::Status&)> on_error;
  Access* access = nullptr;
  Fleet* fleet = nullptr;
  SavedMaps* maps = nullptr;
  // Of http.max_connections. A connection counts for the token of its last request.
  Slots* connections = nullptr;
  // Whether the port is open to this machine alone.
  bool on_loopback = false;
  // With any, other host names are refused, also beyond loopback and with tokens.
  std::vector<std::string> allowed_hosts;
};

// /healthz, /readyz, /metrics, the JSON API and the dashboard.
std::unique_ptr<HttpService> MakeSite(SiteBackends backends);

}  // namespace wayfix
