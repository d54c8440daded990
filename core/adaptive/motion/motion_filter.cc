#include "core/adaptive/motion/motion_filter.h"

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/dense.h"
#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

// The mean velocity that each term of the correction adds over the sweep.
SplineBasis MeanRate(double duration_s) {
  if (duration_s <= 0) return SplineAt(0, 0, 1);
  return (SplineAt(duration_s, duration_s) - SplineAt(0, duration_s)) / duration_s;
}

Vector6d RowInMap(const TwistMeasurement& measurement, const Forecast& forecast) {
  return Turned(forecast.path.poses[kSlices / 2].linear()) * measurement.row;
}

// The derivatives of a measurement by the terms of the correction, as one row.
Eigen::MatrixXd ByTerms(const TwistMeasurement& measurement, const Forecast& forecast) {
  const double duration_s = forecast.path.duration_s;
  const Vector6d row = RowInMap(measurement, forecast);
  Vector6d by_pose = Vector6d::Zero();
  by_pose.tail<3>() = row.head<3>().cross(forecast.velocity.head<3>());
  return Times(row.transpose(), AsMatrix(MeanRate(duration_s))) +
         Times(by_pose.transpose(), AsMatrix(SplineAt(duration_s / 2, duration_s)));
}

}  // namespace

Vector6d MotionState::Twist() const {
  Vector6d twist;
  twist << T_map_sensor.linear().transpose() * velocity.head<3>(),
      T_map_sensor.linear().transpose() * velocity.tail<3>();
  return twist;
}

void MotionState::Transfer(Archive& archive) {
  archive(stamp_ns, T_map_sensor, velocity, pose_covariance, acceleration, speed_sigma);
  archive.Require(IsValidStamp(stamp_ns), "stamp");
}

Innovation InnovationOf(const TwistMeasurement& measurement, const Forecast& forecast) {
  const double variance = Sandwich(ByTerms(measurement, forecast), forecast.path.covariance)(0, 0);
  return {measurement.value - RowInMap(measurement, forecast).dot(forecast.velocity),
          std::sqrt(std::max(variance, 0.0) + measurement.sigma * measurement.sigma)};
}

void Constrain(const TwistMeasurement& measurement, Forecast& forecast) {
  if (measurement.slack > 0) {
    constexpr int kVelocity = 6;  // In the states of both filters.
    const Eigen::Vector3d along = measurement.slack * RowInMap(measurement, forecast).head<3>();
    forecast.prior.block<3, 3>(kVelocity, kVelocity) += along * along.transpose();
    forecast.path.covariance = Sandwich(forecast.to_terms, forecast.prior);
  }
  const Innovation innovation = InnovationOf(measurement, forecast);
  const Eigen::MatrixXd by_z = Times(ByTerms(measurement, forecast), forecast.to_terms);
  const Eigen::MatrixXd spread = Times(forecast.prior, by_z.transpose()) / innovation.sigma;
  const Eigen::MatrixXd z = spread * (innovation.value / innovation.sigma);
  const Eigen::VectorXd terms = Times(forecast.to_terms, z);
  forecast.prior -= Times(spread, spread.transpose());
  forecast.path.covariance = Sandwich(forecast.to_terms, forecast.prior);
  forecast.path.poses = forecast.path.CorrectedBy(terms);
  forecast.velocity += Evaluate(MeanRate(forecast.path.duration_s), terms);
  if (!forecast.aided()) forecast.shift = Eigen::VectorXd::Zero(kMotionStates);
  forecast.shift += Times(forecast.to_end, z);
  forecast.shift.head<6>().setZero();  // The path has it.
}

Posterior Condition(const Forecast& forecast, const PathEvidence& evidence, double reach_m) {
  constexpr double kReachRad = 0.05;
  const Eigen::MatrixXd end_with_z = Times(forecast.to_end, forecast.prior);
  const Eigen::MatrixXd end_with_terms = Times(end_with_z, forecast.to_terms.transpose());
  const Eigen::MatrixXd covariance =
      Times(end_with_z, forecast.to_end.transpose()) - Sandwich(end_with_terms, evidence.gain);
  Posterior posterior{Times(end_with_terms, evidence.pull),
                      (covariance + covariance.transpose()) / 2};
  if (forecast.aided()) posterior.error += forecast.shift;
  posterior.pose_covariance = posterior.covariance.topLeftCorner<6, 6>();

  for (const auto& [at, reach] : {std::pair(0, reach_m), std::pair(3, kReachRad)}) {
    const Eigen3 spread = DecomposeSymmetric(posterior.pose_covariance.block<3, 3>(at, at));
    if (spread.values[2] <= reach * reach) continue;
    const Eigen::Vector3d factors = reach / spread.values.array().max(reach * reach).sqrt();
    Eigen::MatrixXd shrink = Eigen::MatrixXd::Identity(kMotionStates, kMotionStates);
    shrink.block<3, 3>(at, at) = spread.vectors * factors.asDiagonal() * spread.vectors.transpose();
    posterior.covariance = Sandwich(shrink, posterior.covariance);
  }
  return posterior;
}

bool Confirms(const PathEvidence& evidence, const Forecast& forecast) {
  constexpr double kMostSurprise = 100;
  return Surprise(forecast.path, evidence) < kMostSurprise;
}

}  // namespace wayfix
