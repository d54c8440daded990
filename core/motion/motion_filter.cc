#include "core/motion/motion_filter.h"

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {

Vector6d MotionState::Twist() const {
  Vector6d twist;
  twist << T_map_sensor.linear().transpose() * velocity.head<3>(),
      T_map_sensor.linear().transpose() * velocity.tail<3>();
  return twist;
}

void MotionState::Transfer(Archive& archive) {
  archive(stamp_ns, T_map_sensor, velocity, pose_covariance);
  archive.Require(IsValidStamp(stamp_ns), "stamp");
}

Posterior Condition(const Forecast& forecast, const PathEvidence& evidence) {
  const Eigen::MatrixXd end_with_z = forecast.to_end * forecast.prior;
  const Eigen::MatrixXd end_with_terms = end_with_z * forecast.to_terms.transpose();
  const Eigen::MatrixXd covariance = end_with_z * forecast.to_end.transpose() -
                                     end_with_terms * evidence.gain * end_with_terms.transpose();
  return {end_with_terms * evidence.pull, (covariance + covariance.transpose()) / 2};
}

}  // namespace wayfix
