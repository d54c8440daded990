#pragma once

#include <Eigen/Core>
#include <optional>

#include "core/base/health.h"
#include "core/motion/imu_log.h"
#include "core/motion/motion_filter.h"

namespace wayfix {

// Compares the gyro's rotation with the LiDAR's. After they differ, the IMU stays out until they
// have agreed through a stretch of real turning, since at rest any mounting looks right.
class GyroCheck {
 public:
  // Reviews one step. The log must cover it.
  void Review(const MotionState& from, const MotionState& to, const ImuLog& log);

  bool trusted() const { return doubt_ == 0; }
  Warning Complaint() const;
  void Transfer(Archive& archive);

 private:
  int doubt_ = 0;     // Steps of agreement still wanted.
  int penalty_ = 10;  // What the next difference costs.
  bool looks_like_degrees_ = false;
};

}  // namespace wayfix
