#include "core/odometry.h"

namespace wayfix {

Pose SensorMounting(const OdometryConfig& config) {
  if (config.lidars.empty()) return config.T_body_sensor;
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const LidarConfig& lidar : config.lidars) sum += lidar.T_body_lidar.translation();
  return MakePose(Eigen::Matrix3d::Identity(), sum / static_cast<double>(config.lidars.size()));
}

}  // namespace wayfix
