#include "core/adaptive/wheels/wheel_aid.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr int kRows[] = {0, 1, 5};  // Of each axis in a twist.
// In a tunnel, stray planes make a single sweep seem to fix the pose now and then.
constexpr double kStaysFreeS = 1;
constexpr double kDoubtS = 1;
constexpr double kGateSigmas = 4;

}  // namespace

WheelAid::WheelAid(const Pose& T_sensor_wheels, std::optional<double> scale)
    : to_wheels_(Adjoint(T_sensor_wheels.inverse())),
      speed_(WheelCheck::Reading::kSpeed, scale),
      yaw_rate_(WheelCheck::Reading::kYawRate, scale ? std::optional(1.0) : std::nullopt) {}

TwistMeasurement WheelAid::Measurement(Axis axis, double value, double sigma) const {
  return {to_wheels_.row(kRows[axis]).transpose(), value, sigma};
}

void WheelAid::Restart() {
  constexpr double kAnySpeedMps = 100;
  drift_mps_ = kAnySpeedMps;
  doubt_s_ = 0;
  fused_ = false;
}

void WheelAid::Offer(const SweepSpan& span, MotionEstimator& motion) {
  if (!heard()) return;
  const int64_t last_ns = std::min(motion.state().stamp_ns, span.begin_ns);
  log_.Forget(last_ns);
  fault_ = log_.Check(last_ns, span.end_ns);
  const bool needed = std::ranges::max(free_for_s_) > 0;
  if (!needed) {
    doubt_s_ = 0;
    stuck_ = false;
  }
  if (!needed || fault_ || !speed_.trusted()) return;

  const WheelSample mean = log_.Mean(span.begin_ns, span.end_ns);
  const double speed_mps = *speed_.scale() * mean.speed_mps;
  TwistMeasurement speed = Measurement(kForward, speed_mps, speed_.Sigma(speed_mps));
  const Forecast forecast = motion.Predict(span);
  const Innovation innovation = InnovationOf(speed, forecast);
  if (!Believes(speed_mps, innovation, ToSeconds(span.end_ns - last_ns))) return;
  if (std::abs(innovation.value) > kGateSigmas * innovation.sigma) {
    speed.slack = std::min(std::abs(innovation.value), drift_mps_);
  }

  std::vector<TwistMeasurement> measurements;
  if (free_for_s_[kForward] > 0) measurements.push_back(speed);
  if (free_for_s_[kSideways] > 0) {
    // What the LiDAR has seen of it is mostly a bias, which many sweeps do not average out.
    const double sigma = std::hypot(speed.sigma, 3 * std::sqrt(sideways_variance_));
    measurements.push_back(Measurement(kSideways, 0, sigma));
  }
  // A gyro is better than wheels.
  if (free_for_s_[kYaw] > 0 && mean.yaw_rate && yaw_rate_.trusted() && !forecast.inertial) {
    const double rate = *yaw_rate_.scale() * *mean.yaw_rate;
    measurements.push_back(Measurement(kYaw, rate, yaw_rate_.Sigma(rate)));
  }
  motion.Aid(std::move(measurements));
}

// An innovation gate against the IMU, or else against how fast a vehicle can change its speed.
bool WheelAid::Believes(double speed_mps, const Innovation& innovation, double step_s) {
  constexpr double kLeastJumpMps = 0.15;
  const double miss_mps = std::abs(innovation.value);
  const bool jumps = miss_mps > kGateSigmas * innovation.sigma + kLeastJumpMps + drift_mps_;
  doubt_s_ = jumps ? kDoubtS : std::max(doubt_s_ - step_s, 0.0);
  if (fused_) drift_mps_ = std::min(drift_mps_, miss_mps);

  // The prediction soon grows so vague that a stuck value passes the gate, so only a change in the
  // value ends that finding.
  constexpr double kBriefS = 0.3;
  const bool constant = log_.constant_s() > kBriefS;
  const bool unusual =
      speed_mps != 0 && log_.constant_s() > std::clamp(3 * log_.longest_constant_s(), 1.0, 10.0);
  stuck_ = constant && (stuck_ || doubt_s_ > 0 || unusual);
  return doubt_s_ == 0 && !stuck_;
}

void WheelAid::Review(const MotionState& from, const MotionState& to,
                      std::span<const Vector6d> free, const Forecast& forecast) {
  constexpr double kLeastCosine = 0.3;
  fused_ = forecast.aided();
  const double step_s = ToSeconds(to.stamp_ns - from.stamp_ns);
  if (step_s <= 0) return;
  const Eigen::Matrix3d R_wheels_sensor = to_wheels_.topLeftCorner<3, 3>();
  std::array<bool, 3> sure{};
  for (const Axis axis : {kForward, kSideways, kYaw}) {
    const bool is_free = std::ranges::any_of(free, [&](const Vector6d& direction) {
      return std::abs(R_wheels_sensor.row(axis).dot(direction.segment<3>(axis == kYaw ? 3 : 0))) >
             kLeastCosine;
    });
    sure[axis] = !is_free && free_for_s_[axis] == 0;
    free_for_s_[axis] = is_free ? kStaysFreeS : std::max(free_for_s_[axis] - step_s, 0.0);
  }
  // Stray planes keep the filter too sure of its speed. In fact that drifts as fast as a vehicle
  // accelerates, or an accelerometer errs.
  const double drift_mps2 = forecast.inertial ? 0.05 : 1.5;
  if (!fused_) drift_mps_ = sure[kForward] ? 0 : drift_mps_ + drift_mps2 * step_s;
  if (fault_) return;

  const WheelSample mean = log_.Mean(from.stamp_ns, to.stamp_ns);
  const Vector6d seen = to_wheels_ * LogSe3(from.T_map_sensor.inverse() * to.T_map_sensor) / step_s;
  if (sure[kForward]) speed_.Review(from.stamp_ns, to.stamp_ns, mean.speed_mps, seen[0]);
  if (sure[kSideways]) sideways_variance_ += 0.02 * (seen[1] * seen[1] - sideways_variance_);
  if (sure[kYaw] && mean.yaw_rate) {
    yaw_rate_.Review(from.stamp_ns, to.stamp_ns, *mean.yaw_rate, seen[5]);
  }
}

std::optional<Warning> WheelAid::Complaint() const {
  if (fault_) return fault_;
  if (!speed_.trusted()) return speed_.Complaint();
  if (stuck_) {
    return Warning{WarningCode::kWheelsStuck,
                   "the wheel speed repeats one value; going on without it until it changes"};
  }
  if (doubt_s_ > 0) {
    return Warning{WarningCode::kWheelSlip,
                   "the wheel speed has left the predicted motion, as when wheels slip; going on "
                   "without it until the two agree again"};
  }
  return yaw_rate_.Complaint();
}

void WheelAid::Transfer(Archive& archive) {
  archive(log_, speed_, yaw_rate_, sideways_variance_, free_for_s_, doubt_s_, stuck_, drift_mps_,
          fused_);
}

}  // namespace wayfix
