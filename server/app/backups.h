#pragma once

// The `backup` and `restore` commands.

#include <string>

#include "absl/status/status.h"
#include "server/config/config.h"

namespace wayfix {

absl::Status RunBackup(const ServerConfig& config, const std::string& file);
absl::Status RunRestore(const ServerConfig& config, const std::string& file);

}  // namespace wayfix
