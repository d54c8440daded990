#pragma once

#include <cstdint>
#include <optional>

#include "absl/strings/string_view.h"

namespace wayfix {

// The whole of `text` as a number, in any locale. It takes "nan" and "inf".
std::optional<double> ParseNumber(absl::string_view text);

struct TimeUnit {
  const char* name;
  int64_t nanoseconds;

  double seconds() const { return static_cast<double>(nanoseconds) / 1e9; }
};

// From the longest to the shortest.
inline constexpr TimeUnit kTimeUnits[] = {
    {"s", 1'000'000'000}, {"ms", 1'000'000}, {"us", 1'000}, {"ns", 1}};

// Takes the names above and their usual spellings: "sec", "nsecs", "milliseconds".
std::optional<TimeUnit> TimeUnitNamed(absl::string_view name);

// The unit in which `value` is a Unix time between the years 2001 and 2100.
std::optional<TimeUnit> UnixTimeUnit(double value);

// A decimal number of `unit` as nanoseconds, without the rounding of a double. Absent if it is no
// number, or beyond kMaxStampNs.
std::optional<int64_t> ParseStamp(absl::string_view text, TimeUnit unit);

}  // namespace wayfix
