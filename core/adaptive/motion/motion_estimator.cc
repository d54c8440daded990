#include "core/adaptive/motion/motion_estimator.h"

#include "core/base/archive.h"

namespace wayfix {

MotionEstimator::MotionEstimator(const Pose& T_sensor_imu)
    : R_sensor_imu_(T_sensor_imu.linear()), inertial_(T_sensor_imu.translation()) {}

void MotionEstimator::AddImu(const ImuSample& sample) {
  log_.Add({sample.stamp_ns, R_sensor_imu_ * sample.gyro, R_sensor_imu_ * sample.accel});
}

void MotionEstimator::Start(const MotionState& state) {
  kinematic_.Start(state);
  started_ = true;
  fused_ = moving_known_ = false;
  if (!up_) ReviseUp();
}

void MotionEstimator::Expect(const SweepSpan& span) {
  fault_.reset();
  if (log_.heard()) fault_ = log_.Check(started_ ? state().stamp_ns : span.end_ns, span.end_ns);
}

Forecast MotionEstimator::Predict(const SweepSpan& span) {
  if (!log_.heard() || ImuWarning() || !moving_known_) return PredictWithoutImu(span);
  if (!fused_) inertial_.Start(kinematic_.state(), log_);
  return inertial_.Predict(span, log_);
}

Forecast MotionEstimator::PredictWithoutImu(const SweepSpan& span) {
  if (fused_) kinematic_.Start(inertial_.state());
  return kinematic_.Predict(span);
}

Forecast MotionEstimator::PredictLoosely(const SweepSpan& span) {
  if (fused_) kinematic_.Start(inertial_.state());
  KinematicFilter loose = kinematic_;
  loose.Loosen();
  return loose.Predict(span);
}

void MotionEstimator::Update(const Forecast& forecast, const PathEvidence* evidence,
                             double reach_m) {
  const MotionState before = state();
  const PathEvidence seen = evidence != nullptr ? *evidence : PathEvidence();
  fused_ = forecast.inertial;
  fused_ ? inertial_.Update(forecast, seen, reach_m, log_)
         : kinematic_.Update(forecast, seen, reach_m);
  moving_known_ |= evidence != nullptr;
  if (evidence != nullptr && log_.heard() && !fault_) gyro_check_.Review(before, state(), log_);
  if (!gyro_check_.trusted()) inertial_.Forget();
  ReviseUp();
  log_.Forget(forecast.span.begin_ns);
}

std::optional<MotionState> MotionEstimator::StateAt(int64_t stamp_ns) const {
  if (!fused_ || !log_.Covers(state().stamp_ns, stamp_ns)) return std::nullopt;
  return inertial_.StateAt(stamp_ns, log_);
}

void MotionEstimator::ReviseUp() {
  constexpr double kTolerableTilt = 0.015;  // rad
  constexpr double kCrawl = 0.5;  // m/s; below it, the acceleration seen by LiDAR is only noise.
  if (!log_.heard() || ImuWarning()) return;
  MotionState now = state();
  const bool moving = now.velocity.head<3>().norm() >= kCrawl;
  if (!moving) now.acceleration.setZero();
  // On the move, each later turn of the world would displace poses by more than an earlier one.
  up_revised_ |= moving && !fused_;
  const Eigen::Vector3d up = fused_ ? inertial_.up() : RoughUp(now, log_);
  const double doubt = fused_ ? 3 * inertial_.up_sigma() : 0;
  up_revised_ |= up_ && (up - *up_).norm() > std::max(doubt, kTolerableTilt);
  if (!up_ || up_revised_) up_ = up;
}

std::optional<Warning> MotionEstimator::ImuWarning() const {
  if (fault_ || gyro_check_.trusted()) return fault_;
  return gyro_check_.Complaint();
}

void MotionEstimator::Transfer(Archive& archive) {
  archive(log_, gyro_check_, kinematic_, inertial_, fused_, started_, up_, up_revised_,
          moving_known_);
}

}  // namespace wayfix
