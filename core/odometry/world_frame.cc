#include "core/odometry/world_frame.h"

#include "core/base/archive.h"

namespace wayfix {
namespace {

// The rotation that turns `up` to the z axis and keeps the heading of the x axis.
Eigen::Matrix3d Levelling(const Eigen::Vector3d& up) {
  const Eigen::Vector3d z = up.normalized();
  const Eigen::Vector3d ahead = Eigen::Vector3d::Unit(std::abs(z.x()) < 0.99 ? 0 : 2);
  const Eigen::Vector3d y = z.cross(ahead).normalized();
  Eigen::Matrix3d rotation;
  rotation << y.cross(z).transpose(), y.transpose(), z.transpose();
  return rotation;
}

}  // namespace

void WorldFrame::Level(SensorEstimate& estimate) {
  if (levelling_ && estimate.up && estimate.up->norm() > 0) {
    const Pose T_body_map = T_body_sensor_ * T_first_map_;
    const Eigen::Matrix3d level = Levelling(T_body_map.linear() * *estimate.up);
    const Pose before = T_world_map_ * estimate.T_map_sensor;
    T_world_map_ = MakePose(level, Eigen::Vector3d::Zero()) * T_body_map;
    const Vector6d jump = LogSe3(before.inverse() * T_world_map_ * estimate.T_map_sensor);
    if (estimate.covariance) *estimate.covariance += jump * jump.transpose();
  }
  levelling_ = levelling_ && estimate.state == TrackingState::kInitializing;
}

void WorldFrame::MoveFirstMapTo(const Pose& T_map_sensor) {
  T_first_map_ = T_first_map_ * T_map_sensor;
  MoveMapTo(T_map_sensor);
}

Estimate WorldFrame::ToWorld(SensorEstimate estimate) const {
  const Matrix6d to_body = Adjoint(T_body_sensor_);
  if (estimate.twist) estimate.twist = to_body * *estimate.twist;
  if (estimate.covariance)
    estimate.covariance = to_body * *estimate.covariance * to_body.transpose();
  for (Vector6d& direction : estimate.weak_directions)
    direction = (to_body * direction).normalized();
  return {.stamp_ns = estimate.stamp_ns,
          .T_world_body = T_world_map_ * estimate.T_map_sensor * T_body_sensor_.inverse(),
          .twist = estimate.twist,
          .covariance = estimate.covariance,
          .weak_directions = std::move(estimate.weak_directions),
          .state = estimate.state,
          .predicted = estimate.predicted,
          .imu_fused = estimate.imu_fused,
          .warnings = std::move(estimate.warnings),
          .match = estimate.match,
          .times = estimate.times,
          .elevation_offset_deg = estimate.elevation_offset_deg};
}

MapCloud WorldFrame::ToWorld(MapCloud points) const {
  Transform(T_world_map_, points);
  return points;
}

Cloud WorldFrame::ToBody(Cloud in_sensor) const {
  const Eigen::Isometry3f T_body_sensor = T_body_sensor_.cast<float>();
  for (size_t i = 0; i < in_sensor.size(); ++i) {
    const Eigen::Vector3f point = T_body_sensor * in_sensor.point(i);
    in_sensor.x[i] = point.x();
    in_sensor.y[i] = point.y();
    in_sensor.z[i] = point.z();
  }
  return in_sensor;
}

void WorldFrame::Transfer(Archive& archive) {
  archive(T_world_map_, levelling_);
  if (archive.version() >= 2) archive(T_first_map_);
  for (const Pose& pose : {T_world_map_, T_first_map_}) {
    archive.Require(pose.matrix().allFinite() && pose.linear().norm() < 2, "the world frame");
  }
}

}  // namespace wayfix
