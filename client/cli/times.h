#pragma once

#include <google/protobuf/timestamp.pb.h>

#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

// Times on the server's clock, as people type and read them.

namespace wayfix::cli {

// From a duration before `now`, such as 90s, 1h30m or 7d, or from a date with or without a time of
// day, which is in UTC unless it has an offset. `name` is the flag, for the error.
absl::StatusOr<google::protobuf::Timestamp> ParseMoment(const std::string& name,
                                                        const std::string& text, absl::Time now);

// "2026-03-01 14:05:09", in UTC.
std::string FormatUtc(const google::protobuf::Timestamp& stamp);

}  // namespace wayfix::cli
