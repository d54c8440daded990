#include "core/adaptive/motion/lift_ride.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr double kCabinRangeM = 3;  // The median range in a goods lift is less.
// The start of a ride is looked for in the newest steps, and gravity is measured before them.
constexpr double kStartS = 1.2;
constexpr double kLeastGravityS = 0.7;
constexpr double kHistoryS = 3.5;
constexpr size_t kMostSteps = 1000;
constexpr double kStartSpeed = 0.25;         // m/s; the slowest passenger lifts reach 0.5.
constexpr double kStartHeightM = 0.08;       // That the IMU has felt and the LiDAR has not seen.
constexpr double kLeastAcceleration = 0.15;  // m/s^2; lifts start and brake with 0.5 to 1.5.
// Past this, an accelerometer's drift is as large as a storey.
constexpr double kLongestRideS = 90;

}  // namespace

bool LiftRide::Update(const MotionState& state, const ImuLog* log,
                      const std::optional<Eigen::Vector3d>& up, double range_m,
                      std::span<const Eigen::Vector3f> loose_directions) {
  const std::optional<int64_t> from_ns = std::exchange(stamp_ns_, state.stamp_ns);
  const Pose from = std::exchange(T_map_sensor_, state.T_map_sensor);
  if (!from_ns || *from_ns >= state.stamp_ns) return false;
  step_s_ = ToSeconds(state.stamp_ns - *from_ns);
  const Vector6d moved = CorrectionBetween(from, state.T_map_sensor);
  if (!ride_) {
    height_m_ = speed_ = 0;
    if (up && steps_.empty()) up_ = *up;
    // Bare walls do not fix the height, so only the other directions need be still.
    const bool still =
        up_.cross(moved.head<3>()).norm() < 0.5 * step_s_ && moved.tail<3>().norm() < step_s_;
    if (log == nullptr || !up || !still) {
      steps_.clear();
      return false;
    }
  }

  // Without samples, the cabin is taken to keep its speed.
  Step step{step_s_, log == nullptr ? ride_->gravity * step_s_ : 0, up_.dot(moved.head<3>())};
  if (log != nullptr) {
    const Eigen::Vector3d up_in_sensor =
        Interpolate(from, state.T_map_sensor, 0.5).linear().transpose() * up_;
    log->Walk(*from_ns, state.stamp_ns,
              [&](const Eigen::Vector3d&, const Eigen::Vector3d& accel, double seconds) {
                step.felt += up_in_sensor.dot(accel) * seconds;
              });
  }
  if (!ride_) {
    steps_.push_back(step);
    if (steps_.size() > std::min<double>(kMostSteps, kHistoryS / step_s_ + 1)) steps_.pop_front();
    boarded_at_ = state.T_map_sensor.translation();
    const bool height_seen = std::ranges::none_of(loose_directions, [&](const auto& loose) {
      return std::abs(loose.dot(up_.cast<float>())) > 0.7F;
    });
    if (range_m < kCabinRangeM) Detect(height_seen);
    return false;
  }

  const double speed_before = speed_;
  Advance(step);
  // A stop ends the accelerometer's drift. The cabin stands until it is felt to start again.
  const bool steady = std::abs(speed_ - speed_before) < kLeastAcceleration * step_s_;
  const bool slow = std::abs(speed_) < std::max(0.2 * ride_->peak_speed, kStartSpeed / 2);
  if (slow && steady) speed_ = ride_->peak_speed = 0;
  const bool walks = up_.cross(state.T_map_sensor.translation() - boarded_at_).norm() > 0.5;
  const bool leaves = speed_ == 0 && (walks || range_m > kCabinRangeM);
  if (!leaves && ride_->seconds < kLongestRideS && range_m < 2 * kCabinRangeM) return false;
  ride_.reset();
  stamp_ns_.reset();
  speed_ = 0;
  return true;
}

void LiftRide::Advance(const Step& step) {
  const double gained = step.felt - ride_->gravity * step.seconds;
  height_m_ += (speed_ + gained / 2) * step.seconds - step.seen_rise_m;
  speed_ += gained;
  if (ride_->peak_speed > 0) ride_->seconds += step.seconds;
  ride_->peak_speed = std::max(ride_->peak_speed, std::abs(speed_));
}

std::optional<double> LiftRide::GravityAtRest(size_t steps) const {
  constexpr double kTremor = 0.08;  // m/s; of a hand that holds the sensor still.
  double seconds = 0;
  double felt = 0;
  for (size_t i = 0; i < steps; ++i) {
    seconds += steps_[i].seconds;
    felt += steps_[i].felt;
  }
  if (seconds < kLeastGravityS) return std::nullopt;
  const double gravity = felt / seconds;
  double speed = 0;
  for (size_t i = 0; i < steps; ++i) {
    speed += steps_[i].felt - gravity * steps_[i].seconds;
    if (std::abs(speed) > kTremor) return std::nullopt;
  }
  return gravity;
}

void LiftRide::Detect(bool height_seen) {
  size_t first = steps_.size();
  for (double seconds = 0; first > 0 && seconds < kStartS;) seconds += steps_[--first].seconds;
  const std::optional<double> gravity = GravityAtRest(first);
  if (!gravity) return;

  ride_ = {.gravity = *gravity};
  for (size_t i = first; i < steps_.size(); ++i) Advance(steps_[i]);
  // Among bare walls the pose has followed the IMU, so the LiDAR cannot contradict it.
  if (std::abs(speed_) > kStartSpeed && (!height_seen || std::abs(height_m_) > kStartHeightM)) {
    return steps_.clear();
  }
  ride_.reset();
  height_m_ = speed_ = 0;
}

double LiftRide::step_sigma_m() const {
  constexpr double kGravitySigma = 0.01;  // m/s^2
  return ride_ ? (0.02 + kGravitySigma * ride_->seconds) * step_s_ : 0;
}

void LiftRide::Transfer(Archive& archive) {
  archive(stamp_ns_, T_map_sensor_, up_, steps_, ride_, boarded_at_, height_m_, speed_, step_s_);
  archive.Require(IsValidStamp(stamp_ns_.value_or(0)) && steps_.size() <= kMostSteps, "lift ride");
}

}  // namespace wayfix
