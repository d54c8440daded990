#include "server/access/slots.h"

#include <algorithm>

#include "absl/strings/str_format.h"

namespace wayfix {

size_t ShareOf(const Caller& caller, size_t limit) {
  if (caller.token_name.empty()) return limit;
  return std::max<size_t>(1, limit / (caller.role == Role::kVehicle ? 16 : 2));
}

absl::StatusOr<std::shared_ptr<void>> Slots::Take(const Caller& caller) {
  const size_t vehicle = caller.role == Role::kVehicle ? 1 : 0;
  const size_t share = ShareOf(caller, limit_);
  const auto refuse = [this](const std::string& whose) {
    return OverLimit(name_, absl::StrFormat("one more exceeds %s%s (%d): try again later", whose,
                                            KeyOf(name_), limit_));
  };
  const absl::MutexLock lock(&mutex_);
  if (taken_ >= limit_) return refuse("");
  if (vehicle > 0 && taken_by_vehicles_ >= limit_ - limit_ / 4) {
    return refuse("the vehicles' share of ");
  }
  size_t& held = by_token_[caller.token_name];
  if (held >= share) {
    return refuse(
        absl::StrFormat("the share of %d that token '%s' has of ", share, caller.token_name));
  }
  ++held;
  ++taken_;
  taken_by_vehicles_ += vehicle;
  return std::shared_ptr<void>(this, [token = caller.token_name, vehicle](Slots* slots) {
    const absl::MutexLock release_lock(&slots->mutex_);
    if (--slots->by_token_[token] == 0) slots->by_token_.erase(token);
    --slots->taken_;
    slots->taken_by_vehicles_ -= vehicle;
  });
}

size_t Slots::taken() const {
  const absl::MutexLock lock(&mutex_);
  return taken_;
}

}  // namespace wayfix
