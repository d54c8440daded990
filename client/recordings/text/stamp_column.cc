#include "client/recordings/text/stamp_column.h"

#include <algorithm>
#include <cmath>

#include "absl/time/time.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/quantile.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

std::optional<int64_t> ParseDate(const std::string& cell) {
  for (const char* format : {"%Y-%m-%d %H:%M:%E*S", "%Y-%m-%d%ET%H:%M:%E*S",
                             "%Y-%m-%d %H:%M:%E*S%Ez", "%Y-%m-%d%ET%H:%M:%E*S%Ez"}) {
    absl::Time time;
    if (!absl::ParseTime(format, cell, &time, nullptr)) continue;
    const int64_t stamp_ns = absl::ToUnixNanos(time);
    if (stamp_ns >= -kMaxStampNs && stamp_ns <= kMaxStampNs) return stamp_ns;
  }
  return std::nullopt;
}

// The median of the mean steps over `rows` rows. Zero without any.
double UsualStep(const std::vector<double>& values, size_t rows) {
  std::vector<double> steps;
  for (size_t i = rows; i < values.size(); ++i) {
    steps.push_back((values[i] - values[i - rows]) / static_cast<double>(rows));
  }
  return steps.empty() ? 0 : Median(steps);
}

}  // namespace

ColumnNames StampNames() {
  return {"timestamp",
          {"headerstamp", "timestamp", "stamp", "time", "t", "unixtime", "seconds", "secs", "sec"}};
}

TimeUnit GuessStampUnit(double first, double step, double longest_step_s) {
  const std::optional<TimeUnit> unix_unit = UnixTimeUnit(first);
  if (unix_unit && step * unix_unit->seconds() <= 100 * longest_step_s) return *unix_unit;
  for (const TimeUnit& unit : kTimeUnits) {
    if (step * unit.seconds() <= longest_step_s) return unit;
  }
  return kTimeUnits[3];
}

absl::StatusOr<StampColumn> StampColumn::Detect(const TableReader& table, const Column& column,
                                                double longest_step_s, bool in_bursts) {
  std::vector<double> values;
  for (const Row& row : table.preview()) {
    const std::optional<double> value = ParseNumber(row.cells[column.index]);
    if (value && std::isfinite(*value)) values.push_back(*value);
  }
  constexpr size_t kLongestBurst = 32;
  const double step =
      UsualStep(values, in_bursts ? std::clamp<size_t>(values.size() / 3, 1, kLongestBurst) : 1);
  if (values.size() > 2 && step <= 0) {
    const Row& first = table.preview()[0];
    return Malformed("the stamps from line %d on (%s) %s", first.line,
                     Quoted(first.cells[column.index]),
                     step < 0 ? "go backwards; sort the rows by time"
                              : "mostly repeat, as if rounded; save them with all their digits");
  }
  StampColumn stamps;
  stamps.index_ = column.index;
  if (const std::optional<TimeUnit> declared = TimeUnitNamed(column.unit)) {
    stamps.unit_ = *declared;
  } else if (!values.empty()) {
    stamps.unit_ = GuessStampUnit(values[0], step, longest_step_s);
  }
  return stamps;
}

absl::StatusOr<int64_t> StampColumn::Read(const Row& row) const {
  const std::string& cell = row.cells[index_];
  if (const std::optional<int64_t> stamp_ns = ParseStamp(cell, unit_)) return *stamp_ns;
  if (const std::optional<int64_t> stamp_ns = ParseDate(cell)) return *stamp_ns;
  return Malformed("line %d, column %d: %s is not a stamp in %s", row.line, index_ + 1,
                   Quoted(cell), unit_.name);
}

}  // namespace wayfix
