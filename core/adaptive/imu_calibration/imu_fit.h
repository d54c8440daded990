#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <span>

#include "core/adaptive/imu_calibration/gyro_track.h"
#include "core/estimate.h"

namespace wayfix {

// Clock offsets are searched up to this size. A larger one shows in the stamps themselves.
inline constexpr int64_t kImuOffsetReachNs = 1'000'000'000;

// The LiDAR's rotation between two poses, as a rotation vector in its own axes.
struct LidarTurn {
  int64_t from_ns = 0;
  int64_t to_ns = 0;
  Eigen::Vector3d turn = Eigen::Vector3d::Zero();

  void Transfer(Archive& archive);
};

// The corrections that make a gyro agree with the LiDAR.
struct ImuFit {
  int64_t offset_ns = 0;  // To add to the gyro's stamps.
  // Takes its readings to the LiDAR's axes. If the motion leaves the angle about `weakest_axis`
  // open, this is the smallest rotation that fits.
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  double offset_sigma_s = 0;
  double rotation_sigma = 0;  // In radians, about `weakest_axis`.
  double tilt_sigma = 0;      // About the worse of the other two axes.
  Eigen::Vector3d weakest_axis = Eigen::Vector3d::UnitZ();  // In the LiDAR's axes.

  bool knows_offset() const;
  bool knows_rotation() const;
  bool knows_tilt() const;
  // For a gyro whose readings had been turned into the LiDAR's axes by `T_lidar_imu`. The LiDAR
  // stands in for the body.
  ImuCalibration AsCalibration(const Pose& T_lidar_imu) const;
  void Transfer(Archive& archive);
};

// Hand-eye calibration of rotation and time. It tries each offset on a grid with the rotation that
// fits it best, then refines offset, rotation and gyro bias together. Some of the turns may be
// wrong. Absent if there is too little motion, or if nothing fits, as with a wrong unit or mirrored
// axes.
std::optional<ImuFit> FitImu(std::span<const LidarTurn> turns, const GyroTrack& gyro);

}  // namespace wayfix
