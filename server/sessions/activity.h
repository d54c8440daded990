#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>

#include "absl/time/time.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

// Absent unless the id may look like another.
std::optional<v1::Warning> MisleadingId(const std::string& vehicle_id);

// Keeps the parts of a session's summary that cover only the last seconds: its rates, and warnings
// about the session itself. Times come from SteadyNow(). Not thread-safe.
class Activity {
 public:
  // Restarts the rates, for a new stream.
  void Begin(absl::Time now);
  void NoteInput(size_t bytes);
  void NoteScan(double latency_s);
  // Shows the warning until it expires. It replaces an earlier one with the same code.
  void Warn(const v1::Warning& warning, absl::Time now);
  void Withdraw(v1::WarningCode code) { warnings_.erase(code); }

  // Writes rates and warnings to `summary`. Returns false if it had neither, and still has none.
  bool Describe(absl::Time now, v1::Session& summary);

 private:
  struct Totals {
    absl::Time time;
    double scans = 0, bytes = 0, latency_s = 0;
  };

  Totals totals_;
  std::deque<Totals> history_;
  std::map<v1::WarningCode, std::pair<absl::Time, v1::Warning>> warnings_;
};

}  // namespace wayfix
