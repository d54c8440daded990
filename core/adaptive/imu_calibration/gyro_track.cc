#include "core/adaptive/imu_calibration/gyro_track.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/se3.h"

namespace wayfix {
namespace {

constexpr int64_t kLongestHoleNs = 60'000'000;
// Bounds the memory that a fast IMU takes. No vehicle or hand changes its rate much in this time.
constexpr int64_t kKnotSpacingNs = 8'000'000;

}  // namespace

void GyroTrack::Add(int64_t stamp_ns, const Eigen::Vector3d& gyro) {
  Knot knot{stamp_ns};
  if (!knots_.empty()) {
    const Knot& last = knots_.back();
    if (stamp_ns <= last.stamp_ns) return;
    const bool hole = stamp_ns - last.stamp_ns > kLongestHoleNs;
    const double step_s = hole ? 0 : ToSeconds(stamp_ns - last.stamp_ns);
    const Eigen::Quaterniond turn(ExpSo3((last_gyro_ + gyro) * (step_s / 2)));
    knot.attitude = (Eigen::Quaterniond(last.attitude) * turn).normalized().coeffs();
    knot.holes = last.holes + (hole ? 1 : 0);
    if (knots_.size() > 1 && last.stamp_ns - knots_[knots_.size() - 2].stamp_ns < kKnotSpacingNs) {
      knots_.pop_back();
    }
  }
  knots_.push_back(knot);
  last_gyro_ = gyro;
}

void GyroTrack::Forget(int64_t before_ns) {
  while (knots_.size() > 1 && knots_[1].stamp_ns < before_ns) knots_.pop_front();
}

std::optional<GyroTrack::Knot> GyroTrack::At(int64_t stamp_ns) const {
  const auto next = std::ranges::upper_bound(knots_, stamp_ns, {}, &Knot::stamp_ns);
  if (next == knots_.begin() || next == knots_.end() || next[-1].holes != next->holes) {
    return std::nullopt;
  }
  const Knot& last = next[-1];
  const double share =
      ToSeconds(stamp_ns - last.stamp_ns) / ToSeconds(next->stamp_ns - last.stamp_ns);
  return Knot{stamp_ns, last.holes,
              (last.attitude + share * (next->attitude - last.attitude)).normalized()};
}

std::optional<Eigen::Vector3d> GyroTrack::Turn(int64_t from_ns, int64_t to_ns) const {
  const std::optional<Knot> from = At(from_ns);
  const std::optional<Knot> to = At(to_ns);
  if (!from || !to || from->holes != to->holes) return std::nullopt;
  const Eigen::AngleAxisd turn(Eigen::Quaterniond(from->attitude).conjugate() *
                               Eigen::Quaterniond(to->attitude));
  return turn.angle() * turn.axis();
}

void GyroTrack::Knot::Transfer(Archive& archive) {
  archive(stamp_ns, holes, attitude);
  archive.Require(IsValidStamp(stamp_ns) && IsValidStamp(holes), "gyro track");
}

void GyroTrack::Transfer(Archive& archive) { archive(knots_, last_gyro_); }

}  // namespace wayfix
