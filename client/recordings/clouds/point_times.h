#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "client/recordings/clouds/point_table.h"
#include "client/recordings/io/numbers.h"
#include "client/recordings/io/warnings.h"

namespace wayfix {

// No sensor's sweep reaches further than this from its middle, so a time beyond it is a stray.
inline constexpr double kSweepReachS = 1;

// What the user has declared. What is absent or empty is detected.
struct PointTimeConvention {
  std::string field;             // One name, "SECONDS+FRACTION" or "none".
  std::optional<TimeUnit> unit;  // Of the fraction, if there are two fields.
  std::optional<bool> absolute;
};

// The earliest and latest of a sweep's times, without strays.
struct TimeRange {
  double first = 0;
  double last = 0;
  size_t strays = 0;
};
// `offsets_s` may be empty, and may hold anything.
TimeRange RangeOf(const std::vector<float>& offsets_s);

// Turns the per-point times of one sensor's scans, in whatever way its driver writes them, into
// offsets from each scan's stamp.
class PointTimes {
 public:
  PointTimes(PointTimeConvention declared, Warnings& warnings)
      : declared_(std::move(declared)), warnings_(warnings) {}

  // The scan that `table` holds. `stamp_ns` is its stamp if `stamp_is_firm`; if not, absolute point
  // times take its place. Offsets stay empty if there are no times, or all are equal.
  absl::StatusOr<Scan> MakeScan(const PointTable& table, int64_t stamp_ns, bool stamp_is_firm);

  // What the scans so far have shown, for a person.
  const std::string& description() const { return description_; }
  bool absolute() const { return absolute_; }

 private:
  struct Times;
  struct SweepTimes {
    TimeRange range;  // In the unit.
    TimeUnit unit;
  };
  absl::StatusOr<Times> ReadTimes(const PointTable& table) const;
  TimeUnit ChooseUnit(double middle, double span);
  bool IsAbsolute(const Times& times, const TimeRange& range_s, double stamp_s) const;

  PointTimeConvention declared_;
  Warnings& warnings_;
  std::array<size_t, std::size(kTimeUnits)> unit_votes_ = {};
  bool absolute_ = false;
  bool on_other_clock_ = false;
  std::optional<SweepTimes> last_sweep_;
  std::optional<double> last_start_s_;  // The earliest time of the last scan that had any.
  std::string description_ = "none";
};

}  // namespace wayfix
