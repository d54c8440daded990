#include "client/cli/console.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/synchronization/mutex.h"
#include "core/base/unicode.h"

namespace wayfix::cli {
namespace {

ABSL_CONST_INIT absl::Mutex terminal_mutex(absl::kConstInit);
size_t status_lines ABSL_GUARDED_BY(terminal_mutex) = 0;
std::atomic<bool> interrupted = false;

void Write(std::FILE* file, const std::string& text) {
  std::fwrite(text.data(), 1, text.size(), file);
  std::fflush(file);
}

std::string Printable(std::string_view text) {
  std::string printable;
  while (true) {
    const size_t kept = text.find_first_of("\n\t");
    printable += EscapeHidden(text.substr(0, kept));
    if (kept == std::string_view::npos) return printable;
    printable += text[kept];
    text.remove_prefix(kept + 1);
  }
}

// The escape codes that erase the status lines.
std::string TakeEraser() ABSL_EXCLUSIVE_LOCKS_REQUIRED(terminal_mutex) {
  const size_t lines = std::exchange(status_lines, 0);
  return lines == 0 ? "" : absl::StrFormat("\r\x1b[%dA\x1b[J", lines);
}

void PrintLine(std::FILE* file, const std::string& prefix, std::string_view text) {
  const absl::MutexLock lock(&terminal_mutex);
  Write(stderr, TakeEraser());
  Write(file, prefix + Printable(text) + (text.ends_with('\n') ? "" : "\n"));
}

// Characters, not bytes of UTF-8.
size_t Width(const std::string& text) {
  return std::ranges::count_if(text, [](char c) { return (c & 0xc0) != 0x80; });
}

void OnInterrupt(int signal) {
  if (!interrupted.exchange(true)) {
    constexpr std::string_view kText = " Finishing; interrupt again to quit at once.\r";
    if (isatty(STDERR_FILENO)) std::ignore = write(STDERR_FILENO, kText.data(), kText.size());
    return;
  }
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

void PrintResult(std::string_view text) { PrintLine(stdout, "", text); }
void PrintMessage(std::string_view text) { PrintLine(stderr, "", text); }
void PrintWarning(std::string_view text) { PrintLine(stderr, "warning: ", text); }
void PrintError(std::string_view text) { PrintLine(stderr, "error: ", text); }

bool IsInteractive() { return isatty(STDERR_FILENO) != 0; }

void ShowStatus(const std::vector<std::string>& lines) {
  if (!IsInteractive()) return;
  // A line that wraps or scrolls away could not be erased again.
  winsize size{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0 || size.ws_row == 0) {
    size = {.ws_row = 24, .ws_col = 80};
  }
  const absl::MutexLock lock(&terminal_mutex);
  std::string text = TakeEraser();
  status_lines = std::min<size_t>(lines.size(), size.ws_row - 1);
  for (size_t i = 0; i < status_lines; ++i) {
    text += Printable(lines[i]).substr(0, size.ws_col - 1) + "\n";
  }
  Write(stderr, text);
}

std::vector<std::string> FormatTable(const std::vector<std::vector<std::string>>& rows) {
  std::vector<size_t> widths;
  return FormatTable(rows, widths);
}

std::vector<std::string> FormatTable(const std::vector<std::vector<std::string>>& rows,
                                     std::vector<size_t>& widths) {
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], Width(row[i]));
  }
  std::vector<std::string> lines;
  for (const auto& row : rows) {
    std::string& line = lines.emplace_back();
    for (size_t i = 0; i < row.size(); ++i) {
      line.append(row[i]).append(widths[i] + 2 - Width(row[i]), ' ');
    }
    absl::StripTrailingAsciiWhitespace(&line);
  }
  return lines;
}

void ProgressBar::Update(uint64_t done, uint64_t total) {
  constexpr size_t kWidth = 30;
  const absl::Time now = absl::Now();
  if (now - drawn_ < absl::Milliseconds(100)) return;
  drawn_ = now;
  if (total == 0 || done == 0) return ShowStatus({absl::StrFormat("%d %s", done, unit_)});
  total = std::max(total, done);
  const double rate = static_cast<double>(done) / absl::ToDoubleSeconds(now - start_);
  ShowStatus({absl::StrFormat("[%-*s] %d/%d %s, %.0f/s, %.0f s left", kWidth,
                              std::string(kWidth * done / total, '#'), done, total, unit_, rate,
                              static_cast<double>(total - done) / rate)});
}

void CatchInterrupts() {
  std::signal(SIGINT, OnInterrupt);
  std::signal(SIGTERM, OnInterrupt);
}

bool Interrupted() { return interrupted; }

void SleepUntil(absl::Time deadline) {
  while (!Interrupted() && absl::Now() < deadline) {
    absl::SleepFor(std::min(deadline - absl::Now(), absl::Milliseconds(100)));
  }
}

}  // namespace wayfix::cli
