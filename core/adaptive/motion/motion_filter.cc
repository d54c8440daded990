#include "core/adaptive/motion/motion_filter.h"

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/dense.h"
#include "core/geometry/eigen3.h"

namespace wayfix {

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

Posterior Condition(const Forecast& forecast, const PathEvidence& evidence, double reach_m) {
  constexpr double kReachRad = 0.05;
  const Eigen::MatrixXd end_with_z = Times(forecast.to_end, forecast.prior);
  const Eigen::MatrixXd end_with_terms = Times(end_with_z, forecast.to_terms.transpose());
  const Eigen::MatrixXd covariance =
      Times(end_with_z, forecast.to_end.transpose()) - Sandwich(end_with_terms, evidence.gain);
  Posterior posterior{Times(end_with_terms, evidence.pull),
                      (covariance + covariance.transpose()) / 2};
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
