#include "client/cli/times.h"

#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "proto/times.h"

namespace wayfix::cli {
namespace {

// Abseil's durations, with days in front.
std::optional<absl::Duration> ParseAge(std::string text) {
  if (text.empty() || !absl::ascii_isdigit(text.front())) return std::nullopt;
  double days = 0;
  if (const size_t unit = text.find('d'); unit != std::string::npos) {
    if (!absl::SimpleAtod(text.substr(0, unit), &days)) return std::nullopt;
    text.erase(0, unit + 1);
  }
  absl::Duration rest;
  if (!text.empty() && (!absl::ascii_isdigit(text.front()) || !absl::ParseDuration(text, &rest))) {
    return std::nullopt;
  }
  return absl::Hours(24 * days) + rest;
}

std::optional<absl::Time> ParseDate(std::string text) {
  constexpr size_t kDateLength = sizeof("2026-03-01") - 1;
  if (text.size() < kDateLength || text[4] != '-') return std::nullopt;
  if (text.size() > kDateLength && text[kDateLength] == ' ') text[kDateLength] = 'T';
  for (const char* format : {"%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M%Ez",
                             "%Y-%m-%dT%H:%M:%E*S", "%Y-%m-%dT%H:%M:%E*S%Ez"}) {
    if (absl::Time time; absl::ParseTime(format, text, &time, nullptr)) return time;
  }
  return std::nullopt;
}

}  // namespace

absl::StatusOr<google::protobuf::Timestamp> ParseMoment(const std::string& name,
                                                        const std::string& text, absl::Time now) {
  const std::optional<absl::Duration> age = ParseAge(text);
  const std::optional<absl::Time> time = age ? now - *age : ParseDate(text);
  if (!time) {
    return absl::InvalidArgumentError(absl::StrFormat(
        R"(%s must be a duration such as 90s, 2h or 7d, or a time such as "2026-03-01 14:05" (UTC) )"
        R"(or 2026-03-01T14:05:00+01:00, not "%s")",
        name, text));
  }
  const absl::CivilYear year = absl::ToCivilYear(*time, absl::UTCTimeZone());
  if (year < absl::CivilYear(1) || year > absl::CivilYear(9999)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s %s is outside the years 1 to 9999", name, text));
  }
  return ToProto(*time);
}

std::string FormatUtc(const google::protobuf::Timestamp& stamp) {
  return absl::FormatTime("%Y-%m-%d %H:%M:%S", FromProto(stamp), absl::UTCTimeZone());
}

}  // namespace wayfix::cli
