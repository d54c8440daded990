#include "server/config/limit.h"

#include "absl/strings/cord.h"

namespace wayfix {
namespace {

constexpr char kLimitPayload[] = "wayfix/limit";

}  // namespace

absl::Status OverLimit(Limit limit, const std::string& message) {
  absl::Status status = absl::ResourceExhaustedError(message);
  status.SetPayload(kLimitPayload, absl::Cord(std::string(1, static_cast<char>(limit))));
  return status;
}

std::optional<Limit> LimitOf(const absl::Status& status) {
  const auto payload = status.GetPayload(kLimitPayload);
  if (!payload) return std::nullopt;
  return static_cast<Limit>((*payload)[0]);
}

}  // namespace wayfix
