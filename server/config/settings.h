#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/config/config.h"

namespace wayfix {

// One field of a ServerConfig, which a flag, an environment variable and the file can each set.
struct Setting {
  std::string key;   // As in the file, with a dot for nesting: "limits.max_sessions".
  std::string kind;  // What the value looks like, for --help. Empty for a switch.
  std::string help;
  std::string value;  // As text, when the list was made.
  // Sets the field. If `text` is invalid, returns a description of what was expected.
  std::function<absl::Status(const std::string& text)> set;

  std::string flag() const;      // "--limits-max-sessions"
  std::string variable() const;  // "WAYFIX_SERVER_LIMITS_MAX_SESSIONS"
};

// They write to `config`, which must outlive them.
std::vector<Setting> ListSettings(ServerConfig& config);

struct ConfigSources {
  std::string file;  // A path. Empty: that of WAYFIX_SERVER_CONFIG, if any.
  std::map<std::string, std::string> environment;
  std::map<std::string, std::string> flags;  // By key.
};

// Flags override the environment, which overrides the file. An unknown key, or an unknown variable
// that starts with WAYFIX_SERVER_, is an error that names it.
absl::StatusOr<ServerConfig> LoadConfig(const ConfigSources& sources);

// A file of at most 1 MiB as UTF-8, however an editor saved it.
absl::StatusOr<std::string> ReadSmallTextFile(const std::string& path);

}  // namespace wayfix
