#include "client/recordings/io/numbers.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "core/base/time.h"

namespace wayfix {

std::optional<double> ParseNumber(absl::string_view text) {
  if (absl::ConsumePrefix(&text, "+") && absl::StartsWith(text, "-")) return std::nullopt;
  double value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end) return std::nullopt;
  return value;
}

std::optional<TimeUnit> TimeUnitNamed(absl::string_view name) {
  constexpr std::array<std::array<const char*, 2>, 4> kPrefixes = {
      {{"", ""}, {"m", "milli"}, {"u", "micro"}, {"n", "nano"}}};
  for (size_t i = 0; i < kPrefixes.size(); ++i) {
    for (const std::string prefix : kPrefixes[i]) {
      for (const char* second : {"s", "sec", "secs", "second", "seconds"}) {
        if (name == prefix + second) return kTimeUnits[i];
      }
    }
  }
  return std::nullopt;
}

std::optional<TimeUnit> UnixTimeUnit(double value) {
  for (const TimeUnit& unit : kTimeUnits) {
    if (value * unit.seconds() >= 1e9 && value * unit.seconds() <= 4.1e9) return unit;
  }
  return std::nullopt;
}

std::optional<int64_t> ParseStamp(absl::string_view text, TimeUnit unit) {
  const std::optional<double> rough = ParseNumber(text);
  if (!rough || !(std::abs(*rough) * unit.nanoseconds < 0.999e9 * ToSeconds(kMaxStampNs)))
    return std::nullopt;
  if (std::abs(*rough) * unit.nanoseconds < 0.1) return 0;

  const size_t mark = std::min(text.find_first_of("eE"), text.size());
  int exponent = 0;
  if (mark < text.size() && !absl::SimpleAtoi(text.substr(mark + 1), &exponent))
    return std::nullopt;
  const absl::string_view mantissa = text.substr(0, mark);
  std::string digits;
  int64_t whole_digits = exponent + std::lround(std::log10(unit.nanoseconds));
  bool in_fraction = false;
  for (const char character : mantissa) {
    in_fraction = in_fraction || character == '.';
    if (!absl::ascii_isdigit(character)) continue;
    digits += character;
    whole_digits += !in_fraction;
  }
  if (whole_digits < 0) return 0;
  digits.resize(whole_digits + 1, '0');  // The last one rounds.
  int64_t stamp_ns = 0;
  for (int64_t i = 0; i < whole_digits; ++i) stamp_ns = stamp_ns * 10 + (digits[i] - '0');
  stamp_ns += digits.back() >= '5';
  return *rough < 0 ? -stamp_ns : stamp_ns;
}

}  // namespace wayfix
