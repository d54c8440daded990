#pragma once

#include <Eigen/Core>
#include <cstdint>

namespace wayfix {

class Archive;

inline constexpr double kStandardGravity = 9.80665;  // m/s^2

// One reading in the IMU's own frame.
struct ImuSample {
  int64_t stamp_ns = 0;
  Eigen::Vector3d gyro = Eigen::Vector3d::Zero();   // rad/s
  Eigen::Vector3d accel = Eigen::Vector3d::Zero();  // m/s^2; at rest it points up, at 9.8

  void Transfer(Archive& archive);
};

}  // namespace wayfix
