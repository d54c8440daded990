#pragma once

#include <cstdint>
#include <optional>

#include "core/adaptive/motion/motion_filter.h"
#include "core/scan/imu_log.h"

namespace wayfix {

// A zero-velocity detector. Once LiDAR and IMU have agreed that the sensor stands, it cannot move
// off without the IMU noticing. If the scans then say that it does, it is the scene that moves:
// lorries pull away, or a door closes.
class Standstill {
 public:
  // Takes the IMU's samples up to the end of a sweep. `log` is null if they cannot be used.
  void Listen(const ImuLog* log, int64_t end_ns);
  // Where the sensor stands, if it has stood for long enough and the IMU has felt nothing since.
  std::optional<Pose> pose() const;

  // Whether a sweep that was registered at `T_map_sensor` moves the standing sensor faster than the
  // IMU could have missed.
  bool Contradicts(const Pose& T_map_sensor, double range_m) const;
  // Takes the pose of each sweep. `held` says that it is pose(), against the sweep's word, and
  // `sure` that the sweep fixed it in every direction.
  void Update(const Pose& T_map_sensor, bool held, bool sure);

  void Transfer(Archive& archive);

 private:
  std::optional<Pose> T_map_rest_;
  Pose T_map_last_ = Pose::Identity();
  std::optional<int64_t> stamp_ns_;
  double step_s_ = 0;
  double rest_s_ = 0;
  uint32_t rest_sweeps_ = 0;  // That have confirmed the rest, up to the number needed.
  double held_s_ = 0;         // Without a break.
  Vector6d rest_reading_ = Vector6d::Zero();  // The mean of the accelerometer, then of the gyro.
  Vector6d felt_ = Vector6d::Zero();          // The recent integral of the readings less that mean.
};

}  // namespace wayfix
