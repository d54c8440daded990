#include "client/cli/command.h"

#include <CLI/CLI.hpp>
#include <charconv>
#include <cstdio>

#include "client/cli/console.h"

namespace wayfix::cli {
namespace {

constexpr int kUsageError = 2;

CLI::Option* Bind(CLI::App& app, const std::string& name, bool* target, const std::string& help) {
  return app.add_flag(name, *target, help);
}

CLI::Option* Bind(CLI::App& app, const std::string& name, std::optional<double>* target,
                  const std::string& help) {
  return app.add_option_function<double>(
      name, [target](const double& value) { *target = value; }, help);
}

CLI::Option* Bind(CLI::App& app, const std::string& name, std::vector<std::string>* target,
                  const std::string& help) {
  // One value for each use of a flag, so that it does not swallow a positional argument.
  return app.add_option(name, *target, help)->allow_extra_args(name[0] != '-');
}

template <class T>
CLI::Option* Bind(CLI::App& app, const std::string& name, T* target, const std::string& help) {
  CLI::Option* option = app.add_option(name, *target, help);
  return *target == T() ? option : option->capture_default_str();
}

CLI::Option* Add(CLI::App& app, const std::string& group, const std::string& name,
                 Command::Target target, const std::string& help) {
  const size_t space = name.find(' ');
  const auto bind = [&](auto* field) { return Bind(app, name.substr(0, space), field, help); };
  return std::visit(bind, target)
      ->type_name(space == std::string::npos ? "" : name.substr(space + 1))
      ->group(group);
}

}  // namespace

int Command::Main(int argc, char** argv, const std::string& version,
                  void (*define)(const Command&)) {
  CLI::App app("LiDAR localization for fleets", "wayfix");
  app.set_version_flag("--version", "wayfix " + version);
  app.get_formatter()->column_width(34);
  app.require_subcommand(0, 1);
  Action chosen;
  define(Command(&app, &chosen));
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    PrintError(std::string(error.what()) + " (see --help)");
    return kUsageError;
  }
  if (!chosen) {
    std::fputs(app.help().c_str(), stderr);
    return kUsageError;
  }
  const absl::Status status = chosen();
  if (status.ok()) return 0;
  const char* hint = absl::IsUnauthenticated(status) ? " (see --token-file and WAYFIX_TOKEN)" : "";
  PrintError(std::string(status.message()) + hint);
  return 1;
}

Command Command::Subcommand(const std::string& name, const std::string& help) const {
  return {app_->add_subcommand(name, help), chosen_};
}

void Command::Option(const std::string& name, Target target, const std::string& help) const {
  Add(*app_, group_, name, target, help);
}

void Command::Required(const std::string& name, Target target, const std::string& help) const {
  Add(*app_, group_, name, target, help)->required();
}

void Command::Choice(const std::string& name, std::string* target,
                     const std::vector<std::string>& choices, const std::string& help) const {
  Add(*app_, group_, name, target, help)->check(CLI::IsMember(choices));
}

void Command::Ordinal(const std::string& name, uint32_t* target, const std::string& help) const {
  const size_t space = name.find(' ');
  const std::string flag = name.substr(0, space);
  const auto parse = [flag, target](const std::string& text) {
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, *target);
    if (error == std::errc() && stop == end && *target > 0) return;
    throw CLI::ValidationError(flag + " must be a whole number from 1 to " +
                               std::to_string(UINT32_MAX) + ", not '" + text + "'");
  };
  app_->add_option_function<std::string>(flag, parse, help)
      ->type_name(name.substr(space + 1))
      ->group(group_);
}

Command Command::Group(const std::string& title) const {
  Command grouped = *this;
  grouped.group_ = title;
  return grouped;
}

void Command::SetAction(Action action) const {
  app_->callback([chosen = chosen_, action = std::move(action)] { *chosen = action; });
}

}  // namespace wayfix::cli
