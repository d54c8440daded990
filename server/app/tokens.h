#pragma once

// The `token` commands. They work on the store directly, also while servers use it.

#include <string>

#include "absl/status/status.h"
#include "server/config/config.h"

namespace wayfix {

// Prints the token alone on standard output. A vehicle's token is tied to `vehicle`, or if that is
// empty to `name`.
absl::Status RunTokenCreate(const ServerConfig& config, const std::string& name,
                            const std::string& role, const std::string& vehicle);
absl::Status RunTokenList(const ServerConfig& config, bool as_json);
absl::Status RunTokenRevoke(const ServerConfig& config, const std::string& name);
// Turns access control off, which needs all tokens to be revoked.
absl::Status RunTokenOff(const ServerConfig& config);

}  // namespace wayfix
