#include "core/adaptive/report.h"

#include "absl/strings/str_format.h"
#include "core/adaptive/imu_calibration/imu_calibrator.h"

namespace wayfix {
namespace {

// A direction is weak if the scan leaves it this uncertain, in finest cells. Stray planes
// in a bare tunnel give about 0.1, and door frames in a corridor under 0.03.
constexpr double kWeakCells = 0.07;

std::optional<Warning> MatchWarning(const Registration& registration) {
  if (registration.objection) return registration.objection;
  if (registration.held) {
    return Warning{WarningCode::kMovingWithSensor,
                   "most of the view has moved or changed while the IMU felt nothing, so the "
                   "sensor is taken to stand still"};
  }
  if (!registration.implausible) return std::nullopt;
  return Warning{WarningCode::kPoorMatch,
                 "the scan fits only far from the predicted pose: a jolt, or a look-alike place"};
}

MatchEvidence EvidenceOf(const Registration& registration, const MatchQuality& quality) {
  MatchEvidence evidence{.inlier_share = quality.inlier_ratio,
                         .least_agreement = LeastAgreement(registration.alignment.fit)};
  if (registration.doubtful) {
    evidence.doubt = {WarningCode::kPoorMatch,
                      "the scan fits worse than usual, or after a jolt; the pose may have slipped"};
  }
  return evidence;
}

}  // namespace

SensorEstimate EstimateOf(const MotionState& state, const MotionEstimator& motion) {
  return {.stamp_ns = state.stamp_ns,
          .T_map_sensor = state.T_map_sensor,
          .twist = state.Twist(),
          .up = motion.Up(),
          .imu_fused = motion.fused()};
}

SensorEstimate Report(const MotionState& before, const MotionEstimator& motion,
                      const Registration& registration, const SweepPoints& points,
                      const PlanePyramid& map) {
  const MotionState& state = motion.state();
  const SweepAlignment& alignment = registration.alignment;
  const Matrix6d to_sensor = Turned(state.T_map_sensor.linear().transpose());
  SensorEstimate estimate = EstimateOf(state, motion);
  estimate.covariance =
      to_sensor * (before.pose_covariance + state.pose_covariance) * to_sensor.transpose();
  estimate.match = QualityOf(alignment, points.dense);
  estimate.predicted = registration.objection.has_value();
  if (registration.held) {
    estimate.state = TrackingState::kDegraded;
  } else {
    estimate.evidence = EvidenceOf(registration, *estimate.match);
  }
  if (const auto warning = MatchWarning(registration)) estimate.warnings.push_back(*warning);
  for (const Vector6d& weak :
       WeakDirections(alignment.hessian, points.range_m, kWeakCells * map.cell_size_m(0))) {
    estimate.weak_directions.emplace_back(to_sensor * weak);
  }
  if (!estimate.weak_directions.empty()) {
    estimate.warnings.push_back(
        {WarningCode::kWeakGeometry, absl::StrFormat("the scene leaves %d of 6 directions free; "
                                                     "along them the pose follows the prediction",
                                                     estimate.weak_directions.size())});
  }
  return estimate;
}

void ReportRide(const LiftRide& lift, SensorEstimate& estimate) {
  const Eigen::Matrix3d to_sensor = estimate.T_map_sensor.linear().transpose();
  estimate.T_map_sensor.translation() += lift.displacement();
  estimate.twist->head<3>() += to_sensor * lift.velocity();
  Vector6d vertical = Vector6d::Zero();
  vertical.head<3>() = to_sensor * lift.displacement().normalized();
  *estimate.covariance += std::pow(lift.step_sigma_m(), 2) * vertical * vertical.transpose();
  estimate.weak_directions.push_back(vertical);
  estimate.imu_fused = true;
  estimate.warnings.push_back(
      {WarningCode::kWeakGeometry,
       absl::StrFormat("the sensor rides in a lift, and its height follows the IMU: %.1f m so far",
                       lift.displacement().norm())});
}

std::optional<Warning> GravityFinding(const MotionEstimator& motion) {
  const ImuLog* imu = motion.usable_imu();
  if (imu == nullptr || !imu->lacks_gravity()) return std::nullopt;
  return Warning{WarningCode::kImuWithoutGravity,
                 "gravity has been taken out of the IMU's accelerations; they are used as they "
                 "are, but the world's z axis cannot be turned up"};
}

std::vector<Vector6d> FreeDirections(const Registration& registration,
                                     const SensorEstimate& estimate) {
  std::vector<Vector6d> free = estimate.weak_directions;
  for (const Eigen::Vector3f& loose : registration.alignment.loose_directions) {
    free.emplace_back(Vector6d::Zero()).head<3>() =
        estimate.T_map_sensor.linear().transpose() * loose.cast<double>();
  }
  if (registration.objection || estimate.relocalized) {
    for (int axis = 0; axis < 6; ++axis) free.emplace_back(Vector6d::Unit(axis));
  }
  return free;
}

std::optional<ImuCalibration> CalibrationOf(const MotionEstimator& motion,
                                            const Pose& T_sensor_imu) {
  const ImuCalibrator& calibrator = motion.calibrator();
  if (!calibrator.fit()) return std::nullopt;
  ImuCalibration calibration = calibrator.fit()->AsCalibration(T_sensor_imu);
  calibration.applied = calibrator.applied();
  return calibration;
}

}  // namespace wayfix
