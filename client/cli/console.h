#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/time/clock.h"

// Results go to standard output; messages and progress go to standard error. Any thread may print.

namespace wayfix::cli {

// Each prints one line, or several, and escapes other characters that do not show, as EscapeHidden
// does: the text may come from a file or a vehicle. Pass a name through DisplayName first.
void PrintResult(std::string_view text);
void PrintMessage(std::string_view text);
void PrintWarning(std::string_view text);
void PrintError(std::string_view text);

// Whether standard error is a terminal.
bool IsInteractive();
// Keeps `lines` at the foot of the terminal, in place of the previous ones. Does nothing elsewhere.
void ShowStatus(const std::vector<std::string>& lines);

// Lines with the cells of `rows` in columns.
std::vector<std::string> FormatTable(const std::vector<std::vector<std::string>>& rows);
// The same for a table that comes in parts. `widths` carries the columns from one to the next.
std::vector<std::string> FormatTable(const std::vector<std::vector<std::string>>& rows,
                                     std::vector<size_t>& widths);

// A bar in the status line, for as long as it lives.
class ProgressBar {
 public:
  // `unit` names what is counted, such as "scans".
  explicit ProgressBar(std::string unit) : unit_(std::move(unit)) {}
  ~ProgressBar() { ShowStatus({}); }

  // `total` is 0 when unknown.
  void Update(uint64_t done, uint64_t total);

 private:
  std::string unit_;
  absl::Time start_ = absl::Now();
  absl::Time drawn_ = absl::InfinitePast();
};

// From now on the first SIGINT or SIGTERM only sets Interrupted(); a second ends the program.
void CatchInterrupts();
bool Interrupted();
// Returns early when interrupted.
void SleepUntil(absl::Time deadline);

}  // namespace wayfix::cli
