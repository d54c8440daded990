#include "core/odometry/intake/imu_spacing.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/scan/imu_burst.h"

namespace wayfix {

int64_t ImuSpacing::Place(int64_t stamp_ns) {
  if (!last_ns_) {
    *this = ImuSpacing(stamp_ns);
    return stamp_ns;
  }
  const double step_s = ToSeconds(stamp_ns - *last_ns_);
  // Until the IMU's period is known, only a step that is shorter than any period counts as short.
  const double short_s = samples_ > 0 ? std::min(0.3 * seconds_ / samples_, 2e-3) : 1e-4;
  const bool same_burst = step_s < short_s;
  int64_t after_ns = placed_ns_;
  if (!same_burst) {
    EndBurst();
    if (active_) {
      // Arrival is never early and often late, so stamps pull the samples later only gently.
      const int64_t burst_ns = ToNanoseconds(seconds_ / bursts_);
      const int64_t lag_ns = *last_ns_ - placed_ns_;
      after_ns += lag_ns > burst_ns ? lag_ns : lag_ns / 10;
      if (step_s > kLongestImuBurstS) after_ns = stamp_ns - burst_ns;
    }
  }
  ++burst_samples_;
  last_ns_ = stamp_ns;
  const int64_t due_ns = active_ ? after_ns + ToNanoseconds(seconds_ / samples_) : stamp_ns;
  placed_ns_ = std::max(std::min(due_ns, stamp_ns), placed_ns_ + 1);
  return placed_ns_;
}

void ImuSpacing::EndBurst() {
  constexpr double kMemory = 0.99;
  const double samples = std::exchange(burst_samples_, 0);
  const double seconds = ToSeconds(*last_ns_ - std::exchange(burst_before_ns_, *last_ns_));
  // The first burst has no known beginning, nor has one that follows a gap.
  if (!std::exchange(begun_, true) || seconds > kLongestImuBurstS) return;
  bursts_ = kMemory * bursts_ + 1;
  samples_ = kMemory * samples_ + samples;
  seconds_ = kMemory * seconds_ + seconds;
  active_ = bursts_ > 2 && samples_ > (active_ ? 1.2 : 1.5) * bursts_;
}

std::optional<Warning> ImuSpacing::warning() const {
  if (!active_) return std::nullopt;
  return Warning{WarningCode::kImuBursts,
                 absl::StrFormat("IMU samples are stamped in bursts of about %.0f, as if on "
                                 "arrival, so they were spaced evenly at %.0f Hz",
                                 samples_ / bursts_, samples_ / seconds_)};
}

void ImuSpacing::Transfer(Archive& archive) {
  archive(last_ns_, placed_ns_, burst_before_ns_, burst_samples_, begun_, bursts_, samples_,
          seconds_, active_);
  archive.Require(IsValidStamp(last_ns_.value_or(0)) && IsValidStamp(placed_ns_) &&
                      IsValidStamp(burst_before_ns_) && burst_samples_ >= 0 && seconds_ >= 0 &&
                      seconds_ <= bursts_ && bursts_ <= samples_ && (!active_ || bursts_ > 2),
                  "IMU spacing");
}

}  // namespace wayfix
