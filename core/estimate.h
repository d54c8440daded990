#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/base/health.h"
#include "core/geometry/se3.h"

namespace wayfix {

// How one of several LiDARs is doing.
struct LidarHealth {
  bool in_use = false;  // Otherwise it is silent or left out, and a warning says why.
  double silent_s = 0;  // Since its last usable scan, or since the start if there has been none.
};

// The IMU's clock and rotation, as the motion shows them. The values are whole, not corrections, so
// they can replace those in OdometryConfig. What the motion has not determined is absent.
struct ImuCalibration {
  std::optional<int64_t> clock_offset_ns;  // See OdometryConfig::imu_clock_offset_ns.
  std::optional<Pose> T_body_imu;          // Its translation is the configured one.
  // A unit axis in the body frame. The motion says little of the rotation about it: after flat
  // driving, that is the vertical.
  std::optional<Eigen::Vector3d> undetermined_axis;
  double clock_sigma_s = 0;
  double rotation_sigma_deg = 0;  // About the axis that is known worst.
  bool applied = false;           // Odometry uses these values in place of the configured ones.
};

// What odometry knows at one instant. Frames follow REP 103. What is unknown is absent.
struct Estimate {
  // The instant at which the pose holds: within or at the end of the sweep, so in general not the
  // scan's stamp.
  int64_t stamp_ns = 0;
  Pose T_world_body = Pose::Identity();
  // Linear (m/s), then angular (rad/s) velocity of the body, in the body frame.
  std::optional<Vector6d> twist;
  // Covariance of the step from the previous scan's pose, in the body frame, ordered x, y, z (m),
  // then rotation about x, y, z (rad): true step = estimated step * ExpSe3(error).
  std::optional<Matrix6d> covariance;
  // Unit six-vectors, in the covariance's order and frame, along which the scan did not fix the
  // pose.
  std::vector<Vector6d> weak_directions;

  TrackingState state = TrackingState::kInitializing;
  bool predicted = false;  // Extrapolated, not measured by a scan.
  bool imu_fused = false;
  std::vector<Warning> warnings;

  uint32_t valid_points = 0;
  uint32_t dropped_points = 0;  // Invalid ones, and those with stray times.
  std::optional<MatchQuality> match;
  StageTimes times;

  // The angle by which odometry raises every point, having found that all beams are aimed too high
  // or too low. Absent while that is not known, or is not estimated.
  std::optional<double> elevation_offset_deg;

  std::vector<LidarHealth> lidars;  // In the order of OdometryConfig::lidars.
  bool wheels_fused = false;
  // What wheel speeds are multiplied by to give the true speed. Absent until it has been learnt.
  std::optional<double> wheel_scale;
  // Absent while the gyro agrees with the LiDAR under the configured values.
  std::optional<ImuCalibration> imu_calibration;
};

}  // namespace wayfix
