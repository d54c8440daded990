#include "client/recordings/clouds/point_times.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/recordings/clouds/stepped_sweep.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/quantile.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

// A stamp counts as belonging to a sweep when it lies within this of the sweep's time range.
constexpr double kTouchingS = 0.02;
// Absolute times further than this from their scan's stamp are on another clock.
constexpr double kSameClockS = 0.5;

struct TimeFields {
  const PointField* whole = nullptr;
  const PointField* fraction = nullptr;
  // The time is whole * scale + fraction * fraction_scale.
  double scale = 1;
  double fraction_scale = 1;
  std::optional<TimeUnit> unit;  // If the names tell it.
};

// Seconds beside their fraction ("stamp_sec", "stamp_nsec"), or the halves of a 64-bit count.
TimeFields FindSplitFields(const PointTable& table) {
  for (const PointField& field : table.fields()) {
    const std::string name = PlainFieldName(field.name);
    for (const char* ending : {"seconds", "second", "secs", "sec", "s", ""}) {
      if (!absl::EndsWith(name, ending)) continue;
      const absl::string_view stem = absl::StripSuffix(name, ending);
      if (*ending == '\0' && !absl::StrContains(stem, "time") && !absl::StrContains(stem, "stamp"))
        continue;
      for (const PointField& other : table.fields()) {
        const std::string other_name = PlainFieldName(other.name);
        if (!absl::StartsWith(other_name, stem)) continue;
        const std::optional<TimeUnit> unit = TimeUnitNamed(other_name.substr(stem.size()));
        if (unit && unit->seconds() < 1) return {&field, &other, 1, unit->seconds(), kTimeUnits[0]};
      }
    }
    for (const auto& [high, low] : {std::pair{"high", "low"}, {"hi", "lo"}}) {
      if (!absl::EndsWith(name, high) || name[0] != 't') continue;
      const PointField* other = table.Find(std::string(absl::StripSuffix(name, high)) + low);
      if (other != nullptr) return {&field, other, 0x1p32, 1};
    }
  }
  return {};
}

TimeFields FindFields(const PointTable& table) {
  // The search for pairs is quadratic, and no driver has this many fields.
  if (table.fields().size() <= 64) {
    if (const TimeFields split = FindSplitFields(table); split.whole != nullptr) return split;
  }
  for (const char* name : {"t", "time", "timestamp", "offset_time", "ts"}) {
    if (const PointField* field = table.Find(name)) return {field};
  }
  for (const PointField& field : table.fields()) {
    const std::string name = PlainFieldName(field.name);
    if (absl::StrContains(name, "time") || absl::StrContains(name, "stamp")) return {&field};
  }
  return {};
}

absl::StatusOr<TimeFields> DeclaredFields(const PointTable& table,
                                          const PointTimeConvention& declared) {
  const std::pair<std::string, std::string> names = absl::StrSplit(declared.field, '+');
  TimeFields fields{table.Find(names.first)};
  if (!names.second.empty()) {
    fields = {fields.whole, table.Find(names.second), 1,
              declared.unit.value_or(kTimeUnits[3]).seconds(), kTimeUnits[0]};
  }
  if (fields.whole != nullptr && (names.second.empty() || fields.fraction != nullptr))
    return fields;
  std::string known;
  for (const PointField& field : table.fields()) known += " " + Printable(field.name);
  return Malformed("--time-field %s: the points' fields are%s", Quoted(declared.field), known);
}

// Up to 512 of the times, without the zeros that drivers give to missing returns. The steps are
// uneven so that they do not fall on one column of an organised cloud.
template <class T>
std::vector<double> Sample(const std::vector<T>& times) {
  constexpr size_t kWanted = 512;
  std::vector<double> sample;
  const auto add = [&](T time) {
    if (time != 0 && std::isfinite(time)) sample.push_back(time);
  };
  for (size_t i = 0; i < kWanted && times.size() > kWanted; ++i) {
    add(times[i * uint64_t{2'654'435'761} % times.size()]);
  }
  if (sample.size() < kWanted / 16) std::ranges::for_each(times, add);
  return sample;
}

template <class T>
TimeRange RangeAround(const std::vector<T>& times, double middle, double reach) {
  TimeRange range{middle, middle};
  for (const double time : times) {
    if (!(std::abs(time - middle) <= reach)) {
      ++range.strays;
      continue;
    }
    range.first = std::min(range.first, time);
    range.last = std::max(range.last, time);
  }
  return range;
}

double DistanceTo(const TimeRange& range, double time) {
  return std::max({range.first - time, time - range.last, 0.0});
}

}  // namespace

TimeRange RangeOf(const std::vector<float>& offsets_s) {
  const std::vector<double> sample = Sample(offsets_s);
  return RangeAround(offsets_s, sample.empty() ? 0 : Median(sample), kSweepReachS);
}

struct PointTimes::Times {
  std::string name;  // Empty if there is no field.
  Scalar type = Scalar::kFloat64;
  std::optional<TimeUnit> unit;
  std::vector<double> values;
};

absl::StatusOr<PointTimes::Times> PointTimes::ReadTimes(const PointTable& table) const {
  if (declared_.field == "none" || table.size() == 0) return Times{};
  WAYFIX_ASSIGN_OR_RETURN(const TimeFields fields, declared_.field.empty()
                                                       ? FindFields(table)
                                                       : DeclaredFields(table, declared_));
  if (fields.whole == nullptr) return Times{};
  Times times{Quoted(fields.whole->name), fields.whole->type,
              fields.unit ? fields.unit : declared_.unit, table.Values(*fields.whole)};
  if (fields.fraction != nullptr) {
    times.name += " with " + Quoted(fields.fraction->name);
    times.type = Scalar::kFloat64;
    const std::vector<double> fractions = table.Values(*fields.fraction);
    for (size_t i = 0; i < fractions.size(); ++i) {
      times.values[i] = times.values[i] * fields.scale + fractions[i] * fields.fraction_scale;
    }
  }
  return times;
}

// A sweep takes from a few to a few hundred milliseconds, so only one unit makes a given span
// plausible. The unit is chosen by majority over the scans, since a partial sweep can mislead.
TimeUnit PointTimes::ChooseUnit(double middle, double span) {
  const size_t vote = (span >= 4) + (span >= 1000) + (span >= 4e5 || middle > 1e17);
  ++unit_votes_[middle > 1e17 ? 3 : vote];
  const auto most = std::ranges::max_element(unit_votes_);
  return kTimeUnits[unit_votes_[vote] == *most ? vote : most - unit_votes_.begin()];
}

// Relative times lie near zero, and absolute ones near the stamp. Just after a simulated clock
// starts, both hold. The times then count as absolute if they advance from scan to scan or, for the
// first scan, if the field has the usual name for absolute times.
bool PointTimes::IsAbsolute(const Times& times, const TimeRange& range_s, double stamp_s) const {
  const double from_zero = DistanceTo(range_s, 0);
  const double from_stamp = DistanceTo(range_s, stamp_s);
  if (from_zero > kSweepReachS || from_stamp + kTouchingS < from_zero) return true;
  if (from_stamp >= kTouchingS) return absolute_ && from_zero >= kTouchingS;
  if (last_start_s_) return range_s.first - *last_start_s_ > (range_s.last - range_s.first) / 2;
  return times.type == Scalar::kFloat64 && times.name == Quoted("timestamp");
}

absl::StatusOr<Scan> PointTimes::MakeScan(const PointTable& table, int64_t stamp_ns,
                                          bool stamp_is_firm) {
  Scan scan{stamp_ns, table.ToCloud()};
  WAYFIX_ASSIGN_OR_RETURN(Times times, ReadTimes(table));
  if (times.name.empty()) return scan;
  if (absolute_ && last_sweep_) {
    const double second = 1 / last_sweep_->unit.seconds();
    const double stamp = stamp_is_firm ? ToSeconds(stamp_ns) * second : last_sweep_->range.last;
    JoinSteppedSweep(last_sweep_->range, stamp, second, times.values);
  }

  const std::vector<double> sample = Sample(times.values);
  const double middle = sample.empty() ? 0 : Median(sample);
  double span = sample.empty() ? 0 : Quantile(sample, 0.9) - Quantile(sample, 0.1);
  if (span == 0) {
    // A driver may have only two values, or one besides zero.
    const TimeRange all =
        RangeAround(times.values, middle, std::abs(middle) * (UnixTimeUnit(middle) ? 0.5 : 2));
    span = all.last - all.first;
  }
  const bool too_coarse = times.type == Scalar::kFloat32 && span < std::abs(middle) * 2e-6;
  if (span == 0 || too_coarse) {
    if (!last_start_s_) {
      description_ = absl::StrFormat(
          "none: field %s %s", times.name,
          middle != 0 && too_coarse ? "is too coarse as float32" : "is the same for all points");
    }
    const std::optional<TimeUnit> unit = UnixTimeUnit(middle);
    if (!stamp_is_firm && unit && times.type != Scalar::kFloat32) {
      absolute_ = true;
      scan.stamp_ns = std::llround(middle * unit->nanoseconds);
    }
    return scan;
  }

  const TimeUnit unit = times.unit ? *times.unit : ChooseUnit(middle, span);
  const TimeRange range = RangeAround(times.values, middle, kSweepReachS / unit.seconds());
  const TimeRange range_s{range.first * unit.seconds(), range.last * unit.seconds()};
  absolute_ = declared_.absolute.value_or(IsAbsolute(times, range_s, ToSeconds(stamp_ns)));
  double origin = 0;
  if (absolute_) {
    const double apart_s = DistanceTo(range_s, ToSeconds(stamp_ns));
    if (stamp_is_firm && apart_s > kSameClockS && !std::exchange(on_other_clock_, true)) {
      warnings_.Add(
          absl::StrFormat("the points' clock is %.3f s from the scans' stamps, so each stamp "
                          "is taken for the start of its sweep",
                          apart_s));
    }
    if (!stamp_is_firm && std::abs(range_s.first) < 0.99 * ToSeconds(kMaxStampNs)) {
      scan.stamp_ns = std::llround(range.first * unit.nanoseconds);
    }
    const int64_t whole_units = stamp_ns / unit.nanoseconds;
    origin = stamp_is_firm && !on_other_clock_
                 ? static_cast<double>(whole_units) +
                       static_cast<double>(stamp_ns % unit.nanoseconds) / unit.nanoseconds
                 : range.first;
  }
  const double seconds = unit.seconds();
  scan.points.offset_s.resize(times.values.size());
  std::ranges::transform(times.values, scan.points.offset_s.begin(), [&](double time) {
    return static_cast<float>((time - origin) * seconds);
  });
  last_start_s_ = range_s.first;
  last_sweep_ = {range, unit};
  description_ = absl::StrFormat("field %s, in %s, %s", times.name, unit.name,
                                 absolute_ ? "absolute" : "relative to the stamp");
  return scan;
}

}  // namespace wayfix
