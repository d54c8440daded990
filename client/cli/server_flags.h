#pragma once

#include <string>

#include "client/cli/command.h"
#include "client/sdk/connection.h"

namespace wayfix::cli {

// Which server a command talks to, and as whom.
struct ServerFlags {
  void AddTo(const Command& command);
  absl::StatusOr<Connection> Connect() const;

  ConnectionOptions options{.address = ""};  // What is empty is taken from the environment.
  std::string token_file;
};

}  // namespace wayfix::cli
