#include "core/motion/motion_tracker.h"

#include "core/base/archive.h"

namespace wayfix {

MotionTracker::MotionTracker(const Pose& T_sensor_imu)
    : R_sensor_imu_(T_sensor_imu.linear()), inertial_(T_sensor_imu.translation()) {}

void MotionTracker::AddImu(const ImuSample& sample) {
  log_.Add({sample.stamp_ns, R_sensor_imu_ * sample.gyro, R_sensor_imu_ * sample.accel});
}

void MotionTracker::Start(const MotionState& state, double speed_sigma, double turn_sigma) {
  kinematic_.Start(state, speed_sigma, turn_sigma);
  started_ = true;
  fused_ = moving_known_ = false;
}

void MotionTracker::Expect(const SweepSpan& span) {
  fault_.reset();
  if (log_.heard()) fault_ = log_.Check(started_ ? state().stamp_ns : span.end_ns, span.end_ns);
}

Forecast MotionTracker::Predict(const SweepSpan& span) {
  if (!log_.heard() || ImuWarning() || !moving_known_) return PredictWithoutImu(span);
  if (!fused_) inertial_.Start(kinematic_.state(), log_);
  return inertial_.Predict(span, log_);
}

Forecast MotionTracker::PredictWithoutImu(const SweepSpan& span) {
  if (fused_) kinematic_.Start(inertial_.state(), 0.2, 0.1);
  return kinematic_.Predict(span);
}

bool MotionTracker::Confirms(const Forecast& forecast, const PathEvidence& evidence) const {
  constexpr double kMostSurprise = 100;
  return Surprise(forecast.path, evidence) < kMostSurprise;
}

void MotionTracker::Update(const Forecast& forecast, const PathEvidence& evidence, bool measured) {
  const MotionState before = state();
  fused_ = forecast.inertial;
  fused_ ? inertial_.Update(forecast, evidence, log_) : kinematic_.Update(forecast, evidence);
  moving_known_ |= measured;
  if (measured && log_.heard() && !fault_) gyro_check_.Review(before, state(), log_);
  if (!gyro_check_.trusted()) inertial_.Forget();
  log_.Forget(forecast.span.begin_ns);
}

std::optional<MotionState> MotionTracker::StateAt(int64_t stamp_ns) const {
  if (!fused_ || !log_.Covers(state().stamp_ns, stamp_ns)) return std::nullopt;
  return inertial_.StateAt(stamp_ns, log_);
}

std::optional<Eigen::Vector3d> MotionTracker::Up() const {
  if (fused_) return inertial_.up();
  if (!log_.heard() || ImuWarning()) return std::nullopt;
  const MotionState& now = state();
  return (now.T_map_sensor.linear() * log_.Summarize(now.stamp_ns, now.stamp_ns).mean_accel)
      .normalized();
}

std::optional<Warning> MotionTracker::ImuWarning() const {
  if (fault_ || gyro_check_.trusted()) return fault_;
  return gyro_check_.Complaint();
}

void MotionTracker::Transfer(Archive& archive) {
  archive(log_, gyro_check_, kinematic_, inertial_, fused_, started_, moving_known_);
}

}  // namespace wayfix
