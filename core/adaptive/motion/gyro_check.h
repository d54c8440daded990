#pragma once

#include <Eigen/Core>
#include <optional>

#include "core/adaptive/motion/motion_filter.h"
#include "core/base/health.h"
#include "core/scan/imu_log.h"

namespace wayfix {

// Compares the gyro's rotation with the LiDAR's. After they differ, the IMU stays out until they
// have agreed through a stretch of real turning, since at rest any mounting looks right.
class GyroCheck {
 public:
  // Reviews one step. The log must cover it.
  void Review(const MotionState& from, const MotionState& to, const ImuLog& log);

  bool trusted() const { return doubt_ == 0; }
  bool looks_like_degrees() const { return looks_like_degrees_; }
  Warning Complaint() const;
  void Transfer(Archive& archive);

 private:
  int doubt_ = 0;     // Steps that must still agree before the IMU is used again.
  int penalty_ = 10;  // The doubt after a disagreement. It doubles each time.
  bool looks_like_degrees_ = false;
};

}  // namespace wayfix
