#include <unistd.h>

#include <CLI/CLI.hpp>
#include <iostream>

#include "core/base/unicode.h"
#include "server/app/backups.h"
#include "server/app/serve.h"
#include "server/app/tokens.h"
#include "server/config/settings.h"

namespace wayfix {
namespace {

constexpr const char* kNameTheStore =
    "Name the store as for the server: --data, --store or --config.";

void AddSettings(CLI::App& app, ConfigSources& sources) {
  app.add_option("--config", sources.file, "A YAML file of settings")->type_name("FILE");
  ServerConfig defaults;
  for (const Setting& setting : ListSettings(defaults)) {
    const auto set = [&sources, key = setting.key](const std::string& text) {
      sources.flags[key] = text;
    };
    if (setting.kind.empty()) {
      app.add_flag_function(
          setting.flag(), [set](int64_t count) { set(count > 0 ? "true" : "false"); },
          setting.help);
    } else {
      app.add_option_function<std::string>(setting.flag(), set, setting.help)
          ->type_name(setting.kind)
          ->default_str(setting.value)
          ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
    }
  }
}

std::map<std::string, std::string> ReadEnvironment() {
  std::map<std::string, std::string> variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    const size_t equals = text.find('=');
    if (equals != std::string_view::npos)
      variables.emplace(text.substr(0, equals), text.substr(equals + 1));
  }
  return variables;
}

int Main(int argc, char** argv) {
  CLI::App app("Turns a fleet's LiDAR scans into poses, over gRPC.", "wayfix-server");
  app.footer(
      "Each setting is also a key of the --config file, and a variable such as\n"
      "WAYFIX_SERVER_LIMITS_MAX_SESSIONS. Flags win over variables, and those over the file.");
  app.set_version_flag("--version", "wayfix-server " WAYFIX_SERVER_VERSION);
  app.get_formatter()->column_width(44);
  app.fallthrough();
  app.require_subcommand(0, 1);
  ConfigSources sources{.environment = ReadEnvironment()};
  AddSettings(app, sources);

  std::string name, role, vehicle, file;
  bool as_json = false;
  CLI::App* token = app.add_subcommand("token", "Manage the tokens in --data or --store");
  token->require_subcommand(1)->footer(kNameTheStore);
  CLI::App* create = token->add_subcommand("create", "Make a token, and print it once");
  create->add_option("name", name, "What lists and logs call it")->required();
  create->add_option("--role", role, "vehicle, viewer or admin")->required();
  create->add_option("--vehicle", vehicle, "The vehicle's id; by default the token's name");
  CLI::App* list = token->add_subcommand("list", "List the tokens, without their secrets");
  list->add_flag("--json", as_json, "Print JSON");
  CLI::App* revoke = token->add_subcommand("revoke", "Revoke a token, also on running servers");
  revoke->add_option("name", name, "The token's name")->required();
  CLI::App* off = token->add_subcommand("off", "Turn access control off, once no token is left");
  CLI::App* backup =
      app.add_subcommand("backup", "Copy the store to a file, also while it is in use");
  backup->footer(kNameTheStore)->add_option("file", file, "The file to write")->required();
  CLI::App* restore =
      app.add_subcommand("restore", "Make a backup the store; stop the server first");
  restore->footer(kNameTheStore)->add_option("file", file, "What backup wrote")->required();
  CLI11_PARSE(app, argc, argv);

  const absl::StatusOr<ServerConfig> config = LoadConfig(sources);
  const absl::Status status = !config.ok()        ? config.status()
                              : create->parsed()  ? RunTokenCreate(*config, name, role, vehicle)
                              : list->parsed()    ? RunTokenList(*config, as_json)
                              : revoke->parsed()  ? RunTokenRevoke(*config, name)
                              : off->parsed()     ? RunTokenOff(*config)
                              : backup->parsed()  ? RunBackup(*config, file)
                              : restore->parsed() ? RunRestore(*config, file)
                                                  : Serve(*config);
  if (!status.ok())
    std::cerr << "wayfix-server: " << EscapeHidden(std::string(status.message())) << '\n';
  return status.ok() ? 0 : 1;
}

}  // namespace
}  // namespace wayfix

int main(int argc, char** argv) { return wayfix::Main(argc, argv); }
