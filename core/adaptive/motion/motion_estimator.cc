#include "core/adaptive/motion/motion_estimator.h"

#include "core/adaptive/imu_calibration/imu_calibrator.h"
#include "core/base/archive.h"

namespace wayfix {

MotionEstimator::MotionEstimator(const Pose& T_sensor_imu, bool calibrate_imu)
    : calibrate_imu_(calibrate_imu),
      R_sensor_imu_(T_sensor_imu.linear()),
      inertial_(T_sensor_imu.translation()) {}

MotionEstimator::HeldCalibrator::HeldCalibrator() : shared_ptr(std::make_shared<ImuCalibrator>()) {}

MotionEstimator::HeldCalibrator::HeldCalibrator(const HeldCalibrator& other)
    : shared_ptr(std::make_shared<ImuCalibrator>(*other)) {}

MotionEstimator::HeldCalibrator& MotionEstimator::HeldCalibrator::operator=(
    const HeldCalibrator& other) {
  if (this != &other) **this = *other;
  return *this;
}

void MotionEstimator::AddImu(const ImuSample& sample) {
  log_.Add(calibrator_->Correct(
      {sample.stamp_ns, R_sensor_imu_ * sample.gyro, R_sensor_imu_ * sample.accel}));
}

void MotionEstimator::Start(const MotionState& state) {
  kinematic_.Start(state);
  started_ = true;
  fused_ = moving_known_ = measured_ = false;
  if (!up_) ReviseUp();
}

void MotionEstimator::Hold(const Pose& T_map_sensor, int64_t stamp_ns) {
  const MotionState still{.stamp_ns = stamp_ns,
                          .T_map_sensor = T_map_sensor,
                          .pose_covariance = DiagonalCovariance(0.003, 3e-4),
                          .speed_sigma = 0.01};
  kinematic_.Start(still);
  if (fused_) inertial_.Start(still, log_);
  measured_ = false;
  log_.Forget(stamp_ns);
}

void MotionEstimator::SetMapAccelerating(bool accelerating) {
  map_accelerating_ = accelerating;
  if (accelerating) inertial_.Forget();  // It has taken the first of the acceleration for a bias.
}

void MotionEstimator::Expect(const SweepSpan& span) {
  fault_.reset();
  aids_.clear();
  if (log_.heard()) fault_ = log_.Check(started_ ? state().stamp_ns : span.end_ns, span.end_ns);
}

Forecast MotionEstimator::Predict(const SweepSpan& span) {
  if (usable_imu() == nullptr || !moving_known_ || map_accelerating_)
    return PredictWithoutImu(span);
  if (!fused_) inertial_.Start(kinematic_.state(), log_);
  return Aided(inertial_.Predict(span, log_));
}

Forecast MotionEstimator::PredictWithoutImu(const SweepSpan& span) {
  if (fused_) kinematic_.Start(inertial_.state());
  return Aided(kinematic_.Predict(span));
}

Forecast MotionEstimator::Aided(Forecast forecast) const {
  for (const TwistMeasurement& measurement : aids_) Constrain(measurement, forecast);
  return forecast;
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
  if (evidence != nullptr && measured_) Calibrate(before);
  measured_ = evidence != nullptr;
  ReviseUp();
  log_.Forget(forecast.span.begin_ns);
}

void MotionEstimator::Calibrate(const MotionState& before) {
  if (!calibrate_imu_ || (gyro_check_.trusted() && !calibrator_->awake()) ||
      gyro_check_.looks_like_degrees()) {
    return;
  }
  const Eigen::Matrix3d turn =
      before.T_map_sensor.linear().transpose() * state().T_map_sensor.linear();
  const std::optional<ImuCalibrator::Correction> change =
      calibrator_->Review({before.stamp_ns, state().stamp_ns, LogSo3(turn)}, gyro_check_.trusted());
  if (!change) return;
  log_.Rewrite([&](const ImuSample& sample) { return change->Apply(sample); });
  // All that was learnt from the IMU so far rests on the old values.
  if (fused_) kinematic_.Start(inertial_.state());
  fused_ = up_revised_ = up_from_ground_ = false;
  inertial_.Reset();
  gyro_check_ = {};
  up_.reset();
  ground_.reset();
}

std::optional<MotionState> MotionEstimator::StateAt(int64_t stamp_ns) const {
  if (!fused_ || !log_.Covers(state().stamp_ns, stamp_ns)) return std::nullopt;
  return inertial_.StateAt(stamp_ns, log_);
}

void MotionEstimator::ReviseUp() {
  constexpr double kCrawl = 0.5;  // m/s; below it, the acceleration seen by LiDAR is only noise.
  constexpr double kMatureDoubt = 0.1;  // rad
  constexpr double kDriving = 2;        // m/s
  if (usable_imu() == nullptr || log_.lacks_gravity()) return;
  MotionState now = state();
  const double speed = now.velocity.head<3>().norm();
  if (speed < kCrawl) now.acceleration.setZero();
  const Eigen::Vector3d up = fused_ ? inertial_.up() : RoughUp(now, log_);

  // In a bend the accelerometer is 20 degrees off, and it takes a second of scans to know by how
  // much. The ground is the better guess then.
  const bool starts_moving =
      !fused_ && !up_revised_ && (up_ ? speed >= kDriving : !log_.SeemsAtRest(now.stamp_ns));
  if (starts_moving && ground_ && !up_from_ground_) {
    up_ = ground_;
    up_from_ground_ = true;
  }
  // On the move, each later turn of the world would displace poses by more than an earlier one.
  if (!up_from_ground_) up_revised_ |= speed >= kCrawl && !fused_;
  // Turning the world under a driving vehicle bends its path, so a road's usual slope is put up
  // with.
  const double tolerable_tilt = up_from_ground_ && speed >= kDriving ? 0.05 : 0.015;
  const double doubt = fused_ ? 3 * inertial_.up_sigma() : 0;
  if (up_from_ground_) {
    // While the filter's doubt is large, so is its overconfidence.
    up_revised_ |= fused_ && doubt < kMatureDoubt && (up - *up_).norm() > doubt + tolerable_tilt;
  } else {
    up_revised_ |= up_ && (up - *up_).norm() > std::max(doubt, tolerable_tilt);
  }
  if (!up_ || up_revised_) up_ = up;
}

std::optional<Warning> MotionEstimator::ImuWarning() const {
  if (fault_ || gyro_check_.trusted()) return fault_;
  return gyro_check_.Complaint();
}

void MotionEstimator::Transfer(Archive& archive) {
  archive(log_, gyro_check_, kinematic_, inertial_, fused_, started_, up_, up_revised_,
          moving_known_);
  if (archive.version() < 2) return;
  archive(map_accelerating_, ground_, up_from_ground_);
  log_.TransferFindings(archive);
  if (archive.version() >= 4) archive(*calibrator_, measured_);
}

}  // namespace wayfix
