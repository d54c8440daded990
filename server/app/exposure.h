#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "server/config/config.h"

namespace wayfix {

// Refuses to listen beyond loopback without tokens or client certificates, unless the configuration
// says `insecure`. Logs a warning for whatever else is exposed.
absl::Status CheckExposure(const ServerConfig& config, bool has_tokens);

// Absent without TLS.
absl::StatusOr<std::optional<HttpTls>> ReadTls(const ServerConfig& config);

// Whether only this machine can reach HOST:PORT.
bool IsLoopback(const std::string& address);

// The HOST of HOST:PORT.
std::string HostOf(const std::string& address);

}  // namespace wayfix
