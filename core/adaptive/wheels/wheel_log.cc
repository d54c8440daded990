#include "core/adaptive/wheels/wheel_log.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr size_t kMostSamples = 4096;
// Wheel odometry comes at 5 Hz or more.
constexpr int64_t kLongestHoleNs = 300'000'000;
constexpr int64_t kLongestHoldNs = 120'000'000;  // Past the first or last sample.
constexpr double kSkewS = 1;

}  // namespace

void WheelLog::Add(const WheelSample& sample) {
  while (!samples_.empty() && samples_.back().stamp_ns >= sample.stamp_ns) samples_.pop_back();
  if (samples_.empty() || samples_.back().speed_mps != sample.speed_mps) {
    if (!samples_.empty() && samples_.back().speed_mps != 0) {
      longest_constant_s_ = std::max(longest_constant_s_, constant_s());
    }
    changed_ns_ = sample.stamp_ns;
  }
  if (samples_.size() >= kMostSamples) samples_.pop_front();
  samples_.push_back(sample);
  heard_ = true;
  fresh_ns_ = sample.stamp_ns;
}

void WheelLog::Forget(int64_t stamp_ns) {
  while (samples_.size() > 1 && samples_[1].stamp_ns < stamp_ns - kLongestHoleNs) {
    samples_.pop_front();
  }
}

double WheelLog::constant_s() const {
  return samples_.empty() ? 0 : ToSeconds(samples_.back().stamp_ns - changed_ns_);
}

bool WheelLog::Covers(int64_t from_ns, int64_t to_ns) const {
  if (samples_.empty() || samples_.front().stamp_ns - kLongestHoldNs > from_ns ||
      samples_.back().stamp_ns + kLongestHoldNs < to_ns) {
    return false;
  }
  const auto is_hole = [&](const WheelSample& a, const WheelSample& b) {
    return b.stamp_ns > from_ns && a.stamp_ns + kLongestHoldNs < to_ns &&
           b.stamp_ns - a.stamp_ns > kLongestHoleNs;
  };
  return std::ranges::adjacent_find(samples_, is_hole) == samples_.end();
}

std::optional<Warning> WheelLog::Check(int64_t from_ns, int64_t to_ns) {
  const bool covered = Covers(from_ns, to_ns);
  if (const std::optional<int64_t> newest_ns = std::exchange(fresh_ns_, std::nullopt)) {
    skew_s_ = ToSeconds(*newest_ns - to_ns);
    if (covered || std::abs(*skew_s_) < kSkewS) skew_s_.reset();
  }
  if (skew_s_) {
    // Kept, samples from a clock that is ahead would later seem to cover other scans.
    samples_.clear();
    return Warning{WarningCode::kWheelClockSkew,
                   absl::StrFormat("wheel stamps are %.1f s %s the scans', so the wheels are not "
                                   "used; stamp them with the LiDAR's clock",
                                   std::abs(*skew_s_), *skew_s_ > 0 ? "ahead of" : "behind")};
  }
  if (covered) return std::nullopt;
  return Warning{WarningCode::kWheelsMissing,
                 "wheel samples are late, have a gap or have stopped; going on without them"};
}

WheelSample WheelLog::At(int64_t stamp_ns) const {
  const auto next = std::ranges::upper_bound(samples_, stamp_ns, {}, &WheelSample::stamp_ns);
  if (next == samples_.begin()) return samples_.front();
  if (next == samples_.end()) return samples_.back();
  const WheelSample& last = next[-1];
  const double share =
      ToSeconds(stamp_ns - last.stamp_ns) / ToSeconds(next->stamp_ns - last.stamp_ns);
  WheelSample between{stamp_ns, std::lerp(last.speed_mps, next->speed_mps, share)};
  if (last.yaw_rate && next->yaw_rate) {
    between.yaw_rate = std::lerp(*last.yaw_rate, *next->yaw_rate, share);
  }
  return between;
}

WheelSample WheelLog::Mean(int64_t from_ns, int64_t to_ns) const {
  if (to_ns <= from_ns) return At(to_ns);
  const double total_s = ToSeconds(to_ns - from_ns);
  WheelSample mean{to_ns, 0, 0};
  auto next = std::ranges::upper_bound(samples_, from_ns, {}, &WheelSample::stamp_ns);
  while (from_ns < to_ns) {
    const int64_t until_ns = next == samples_.end() ? to_ns : std::min(next++->stamp_ns, to_ns);
    const WheelSample middle = At(from_ns + (until_ns - from_ns) / 2);
    const double share = ToSeconds(until_ns - from_ns) / total_s;
    mean.speed_mps += share * middle.speed_mps;
    if (!middle.yaw_rate) mean.yaw_rate.reset();
    if (mean.yaw_rate) *mean.yaw_rate += share * *middle.yaw_rate;
    from_ns = until_ns;
  }
  return mean;
}

void WheelLog::Transfer(Archive& archive) {
  archive(samples_, heard_, fresh_ns_, skew_s_, changed_ns_, longest_constant_s_);
  archive.Require(IsValidStamp(fresh_ns_.value_or(0)) && IsValidStamp(changed_ns_) &&
                      std::ranges::all_of(samples_, IsValidStamp, &WheelSample::stamp_ns) &&
                      std::ranges::adjacent_find(samples_, std::greater_equal(),
                                                 &WheelSample::stamp_ns) == samples_.end(),
                  "wheel log");
}

}  // namespace wayfix
