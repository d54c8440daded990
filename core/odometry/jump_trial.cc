#include "core/odometry/jump_trial.h"

#include <algorithm>

#include "core/base/time.h"
#include "core/warns.h"

namespace wayfix {
namespace {

constexpr double kLongestGapS = 30 * 86'400;
constexpr double kRestMps = 0.3;
constexpr double kWalkingMps = 2;
constexpr double kBriefGapS = 5;
// A place that only looks alike, such as the next bay of an aisle, fits worse than the last scan
// did, and is seldom just where the motion led.
constexpr double kLeastShareOfFit = 0.9;
constexpr double kLeastToleranceM = 0.05;
constexpr double kMostToleranceM = 0.4;

bool IsContradicted(const Estimate& estimate) {
  return estimate.state == TrackingState::kLost || Warns(estimate, WarningCode::kPoorMatch);
}

bool IsSound(const Estimate& estimate) {
  return !estimate.predicted && estimate.match && !IsContradicted(estimate) &&
         !Warns(estimate, WarningCode::kWeakGeometry);
}

}  // namespace

bool JumpTrial::IsSurelyStep() const { return ToSeconds(jump_.claimed_ns) > kLongestGapS; }

bool JumpTrial::IsSurelyGap() const {
  return !jump_.witnessed && speed_mps() < kWalkingMps && ToSeconds(jump_.claimed_ns) < kBriefGapS;
}

bool JumpTrial::MayBePause() const { return !jump_.witnessed && speed_mps() < kRestMps; }

bool JumpTrial::ConfirmsPause(const Estimate& estimate, const State& after) const {
  const Pose moved = before_.T_map_sensor.inverse() * after.T_map_sensor;
  return IsSound(estimate) && moved.translation().norm() < kMostToleranceM;
}

bool JumpTrial::ConfirmsStep(const Estimate& estimate, const State& after) const {
  if (jump_.witnessed) return !IsContradicted(estimate);
  if (!IsSound(estimate) || after.inlier_ratio < kLeastShareOfFit * before_.inlier_ratio) {
    return false;
  }
  const Pose expected = ExpSe3(before_.twist.value_or(Vector6d::Zero()) *
                               ToSeconds(after.stamp_ns - before_.stamp_ns));
  const Pose moved = before_.T_map_sensor.inverse() * after.T_map_sensor;
  return (moved.translation() - expected.translation()).norm() <
         std::min(kLeastToleranceM + expected.translation().norm() / 2, kMostToleranceM);
}

}  // namespace wayfix
