#include "core/localization/earth/odometry_steps.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/warns.h"

namespace wayfix::earth {
namespace {

// The share of a step that may be wrong where the scan did not measure it.
constexpr double kBlindSlip = 0.5;
constexpr double kWheelSlip = 0.02;
constexpr double kPoorMatchSlip = 0.05;
constexpr double kBlindRadPerMetre = 0.005;  // A turn that was missed altogether.
constexpr double kLostSpeedMps = 20;
constexpr double kUsualStepS = 0.1;
// Between the sweeps of several LiDARs, or the parts of a split one, poses are predicted.
constexpr double kRoutinePredictionS = 0.25;
constexpr double kLeastUpright = 0.9;  // The cosine of the tilt that the filter copes with.

}  // namespace

Step OdometrySteps::Add(const Estimate& estimate) {
  double step_s = ToSeconds(estimate.stamp_ns - stamp_ns_);
  if (!T_level_body_ || step_s < 0 || (Warns(estimate, WarningCode::kClockStep) && step_s > 0.5)) {
    step_s = kUsualStepS;
  }
  const bool unsettled =
      estimate.state == TrackingState::kLost || estimate.state == TrackingState::kInitializing;
  const bool levelled = LevelByBody(estimate);
  const Pose T_level_body = Levelled(estimate);
  const Eigen::Matrix3d rotation = T_level_body.linear();
  Step step{.shift = ShiftTo(estimate),
            .with_gyro = estimate.imu_fused,
            .broken = !T_level_body_ || unsettled || unsettled_ || levelled};
  if (T_level_body_)
    step.turn_rad = std::abs(LogSo3(rotation * T_level_body_->linear().transpose()).z());
  T_level_body_ = T_level_body;
  stamp_ns_ = estimate.stamp_ns;
  time_s_ += step_s;
  unsettled_ = unsettled;

  const double step_m = step.shift.norm();
  // Blind odometry may well believe that the vehicle has stopped.
  const double blind_m = estimate.wheels_fused
                             ? kWheelSlip * step_m
                             : kBlindSlip * std::max(step_m, sure_speed_mps_ * step_s);
  if (!estimate.predicted) {
    measured_s_ = time_s_;
    free_.setZero();
    for (const Vector6d& weak : estimate.weak_directions) {
      free_ += weak * weak.transpose();
    }
  }
  const bool blind = time_s_ - measured_s_ > kRoutinePredictionS;
  if (step.broken) {
    step.slip_m.diagonal().setConstant(step_m + kLostSpeedMps * step_s);
  } else if (blind) {
    step.slip_m.diagonal().setConstant(blind_m);
    step.slip_rad =
        estimate.imu_fused ? 0 : kBlindSlip * step.turn_rad + kBlindRadPerMetre * step_m;
  } else if (Warns(estimate, WarningCode::kPoorMatch)) {
    step.slip_m.diagonal().setConstant(kPoorMatchSlip * step_m);
    step.slip_rad = kPoorMatchSlip * step.turn_rad;
  }
  step.slip_m += blind_m * rotation * free_.topLeftCorner<3, 3>() * rotation.transpose();
  if (!estimate.imu_fused) {
    step.slip_rad += kBlindRadPerMetre * step_m * free_.bottomRightCorner<3, 3>().trace();
  }
  if (estimate.state == TrackingState::kTracking && estimate.weak_directions.empty() &&
      !estimate.predicted && estimate.twist) {
    sure_speed_mps_ = estimate.twist->head<3>().norm();
  }
  return step;
}

bool OdometrySteps::LevelByBody(const Estimate& estimate) {
  const Eigen::Vector3d up = estimate.T_world_body.linear().col(2);
  if (level_ || !estimate.imu_calibration || !estimate.imu_calibration->T_body_imu ||
      !estimate.imu_calibration->applied || up.z() > kLeastUpright) {
    return false;
  }
  level_ = estimate.T_world_body.linear().transpose();
  return true;
}

Pose OdometrySteps::Levelled(const Estimate& estimate) const {
  return level_ ? MakePose(*level_, {0, 0, 0}) * estimate.T_world_body : estimate.T_world_body;
}

void OdometrySteps::Reset() {
  T_level_body_.reset();
  level_.reset();
}

Eigen::Vector3d OdometrySteps::ShiftTo(const Estimate& estimate) const {
  if (!T_level_body_) return Eigen::Vector3d::Zero();
  return Levelled(estimate).translation() - T_level_body_->translation();
}

void OdometrySteps::Transfer(Archive& archive) {
  archive(T_level_body_, stamp_ns_, time_s_, unsettled_, sure_speed_mps_, measured_s_, free_,
          level_);
  archive.Require(IsValidStamp(stamp_ns_) && std::isfinite(time_s_), "time of the Earth tracker");
}

}  // namespace wayfix::earth
