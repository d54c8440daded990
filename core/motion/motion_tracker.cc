#include "core/motion/motion_tracker.h"

#include "core/base/archive.h"

namespace wayfix {

MotionTracker::MotionTracker(const Pose& T_sensor_imu)
    : R_sensor_imu_(T_sensor_imu.linear()), inertial_(T_sensor_imu.translation()) {}

void MotionTracker::AddImu(const ImuSample& sample) {
  log_.Add({sample.stamp_ns, R_sensor_imu_ * sample.gyro, R_sensor_imu_ * sample.accel});
}

void MotionTracker::Start(const MotionState& state) {
  kinematic_.Start(state);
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
  if (fused_) kinematic_.Start(inertial_.state());
  return kinematic_.Predict(span);
}

Forecast MotionTracker::PredictLoosely(const SweepSpan& span) {
  if (fused_) kinematic_.Start(inertial_.state());
  KinematicFilter loose = kinematic_;
  loose.Loosen();
  return loose.Predict(span);
}

void MotionTracker::Update(const Forecast& forecast, const PathEvidence* evidence, double reach_m) {
  const MotionState before = state();
  const PathEvidence seen = evidence != nullptr ? *evidence : PathEvidence();
  fused_ = forecast.inertial;
  fused_ ? inertial_.Update(forecast, seen, reach_m, log_)
         : kinematic_.Update(forecast, seen, reach_m);
  moving_known_ |= evidence != nullptr;
  if (evidence != nullptr && log_.heard() && !fault_) gyro_check_.Review(before, state(), log_);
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
  return RoughUp(state(), log_);
}

std::optional<Warning> MotionTracker::ImuWarning() const {
  if (fault_ || gyro_check_.trusted()) return fault_;
  return gyro_check_.Complaint();
}

void MotionTracker::Transfer(Archive& archive) {
  archive(log_, gyro_check_, kinematic_, inertial_, fused_, started_, moving_known_);
}

}  // namespace wayfix
