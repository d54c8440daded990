#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/status.h"
#include "server/http/http_server.h"

namespace wayfix {

// What the HTTP port serves from. All of it must outlive the HttpServer.
struct SiteBackends {
  // Why the server takes no vehicles, or OK. Runs on the network thread, so it must not block.
  std::function<absl::Status()> readiness;
  // Prometheus text.
  std::function<std::string()> metrics;
};

// /healthz, /readyz and /metrics.
std::unique_ptr<HttpService> MakeSite(SiteBackends backends);

}  // namespace wayfix
