#include "server/sessions/activity.h"

#include "core/base/unicode.h"

namespace wayfix {
namespace {

constexpr absl::Duration kRateWindow = absl::Seconds(3);
constexpr absl::Duration kShortestWindow = absl::Milliseconds(200);
constexpr absl::Duration kWarningLifetime = absl::Seconds(15);

}  // namespace

std::optional<v1::Warning> MisleadingId(const std::string& vehicle_id) {
  const std::string shown = DisplayName(vehicle_id);
  if (shown == vehicle_id) return std::nullopt;
  v1::Warning warning;
  warning.set_code(v1::WARNING_CODE_MISLEADING_ID);
  warning.set_message("the vehicle id '" + shown +
                      "' has blanks or characters that do not show, and may look like another");
  return warning;
}

void Activity::Begin(absl::Time now) {
  totals_ = {.time = now};
  history_ = {totals_};
}

void Activity::NoteInput(size_t bytes) { totals_.bytes += bytes; }

void Activity::NoteScan(double latency_s) {
  ++totals_.scans;
  totals_.latency_s += latency_s;
}

void Activity::Warn(const v1::Warning& warning, absl::Time now) {
  warnings_[warning.code()] = {now, warning};
}

bool Activity::Describe(absl::Time now, v1::Session& summary) {
  const bool had_any = summary.has_rates() || summary.warnings_size() > 0;
  summary.clear_warnings();
  std::erase_if(warnings_,
                [now](const auto& entry) { return now - entry.second.first > kWarningLifetime; });
  for (const auto& [code, entry] : warnings_) *summary.add_warnings() = entry.second;
  if (summary.state() == v1::SESSION_STATE_STREAMING) {
    if (const auto warning = MisleadingId(summary.vehicle_id())) *summary.add_warnings() = *warning;
  }

  if (summary.state() != v1::SESSION_STATE_STREAMING || history_.empty()) {
    summary.clear_rates();
  } else if (now - history_.back().time >= kShortestWindow) {
    totals_.time = now;
    history_.push_back(totals_);
    while (now - history_[1].time >= kRateWindow) history_.pop_front();
    const Totals& then = history_.front();
    const double seconds = absl::ToDoubleSeconds(now - then.time);
    const double scans = totals_.scans - then.scans;
    v1::SessionRates& rates = *summary.mutable_rates();
    rates.Clear();
    rates.set_scan_rate_hz(scans / seconds);
    rates.set_uplink_bits_per_second(8 * (totals_.bytes - then.bytes) / seconds);
    if (scans > 0) rates.set_latency_s((totals_.latency_s - then.latency_s) / scans);
  }
  return had_any || summary.has_rates() || summary.warnings_size() > 0;
}

}  // namespace wayfix
