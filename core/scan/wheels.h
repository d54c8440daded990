#pragma once

#include <cstdint>
#include <optional>

namespace wayfix {

class Archive;

// One reading of wheel odometry, in the frame of OdometryConfig::T_body_wheels.
struct WheelSample {
  int64_t stamp_ns = 0;            // On the LiDAR's clock.
  double speed_mps = 0;            // Along x, so negative in reverse.
  std::optional<double> yaw_rate;  // About z, in rad/s.

  void Transfer(Archive& archive);
};

}  // namespace wayfix
