#pragma once

#include "absl/status/status.h"
#include "server/config/config.h"

namespace wayfix {

// Runs the server until SIGTERM or SIGINT, and then drains it. Call before any thread starts.
absl::Status Serve(const ServerConfig& config);

}  // namespace wayfix
