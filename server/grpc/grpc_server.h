#pragma once

#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "server/http/http_server.h"

namespace wayfix {

class Access;
class Fleet;
class SavedMaps;
class Sessions;

// All of it must outlive the GrpcServer.
struct GrpcBackends {
  Access* access;
  Sessions* sessions;
  Fleet* fleet;
  SavedMaps* maps;
};

// The API's services, with standard health checks and reflection.
class GrpcServer {
 public:
  // Listens where the sessions' configuration says.
  static absl::StatusOr<std::unique_ptr<GrpcServer>> Start(const GrpcBackends& backends,
                                                           const std::optional<HttpTls>& tls);
  // Gives calls a moment to end, cancels the rest, and waits for their handlers.
  virtual ~GrpcServer() = default;

  virtual int port() const = 0;
  // What the health service says.
  virtual void SetServing(bool serving) = 0;
};

}  // namespace wayfix
