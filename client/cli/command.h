#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "absl/status/status.h"

namespace CLI {
class App;
}

namespace wayfix::cli {

// A command or subcommand. It wraps CLI11, whose header is too slow to include in each of them.
class Command {
 public:
  // A bool is a flag without a value. A vector may be given many times.
  using Target = std::variant<bool*, int*, uint64_t*, double*, std::optional<double>*, std::string*,
                              std::vector<std::string>*>;

  // Parses the arguments of the program that `define` describes, runs the chosen command, and
  // returns the exit code: 0, 1 if the command failed, or 2 if the command line is wrong.
  static int Main(int argc, char** argv, const std::string& version,
                  void (*define)(const Command&));

  Command Subcommand(const std::string& name, const std::string& help) const;

  // Makes this a command that can be run. Returns the flags that `run` will be given, to be bound
  // with Option and its kin.
  template <class Flags>
  Flags& Runs(absl::Status (*run)(const Flags&)) const {
    auto flags = std::make_shared<Flags>();
    SetAction([run, flags] { return run(*flags); });
    return *flags;
  }

  // `name` is "--flag VALUE", "--flag" for a bool, or "NAME" for a positional argument. What the
  // target holds now is the default.
  void Option(const std::string& name, Target target, const std::string& help) const;
  void Required(const std::string& name, Target target, const std::string& help) const;
  void Choice(const std::string& name, std::string* target, const std::vector<std::string>& choices,
              const std::string& help) const;
  // A whole number that counts from 1. The target is left as it is when the flag is absent.
  void Ordinal(const std::string& name, uint32_t* target, const std::string& help) const;
  // The same command; options added through it are listed under `title`.
  Command Group(const std::string& title) const;

 private:
  using Action = std::function<absl::Status()>;
  Command(CLI::App* app, Action* chosen) : app_(app), chosen_(chosen) {}
  void SetAction(Action action) const;

  CLI::App* app_;
  Action* chosen_;
  std::string group_ = "Options";
};

}  // namespace wayfix::cli
