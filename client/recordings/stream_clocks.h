#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "client/recordings/source.h"
#include "core/odometry/clocks/sensor_clock.h"

namespace wayfix {

// Gives a recording's scans and samples times by which they can be merged, also where a clock has
// stepped. The stamps stay as recorded: odometry finds the steps for itself.
class StreamClocks {
 public:
  // Call once for each message, in the order of its stream. `pace_offset_ns` is what was added to
  // IMU stamps to put them on the scans' clock at the start.
  int64_t Place(SensorClock::Sensor sensor, const Stamped& message, const Source& source,
                int64_t pace_offset_ns);
  // In a rig, call it before Place with the LiDAR whose scan that is.
  void SelectLidar(uint32_t lidar);
  // What is added to that LiDAR's stamps, for the steps so far.
  int64_t lidar_offset_ns() const { return lidar_.offset_ns(); }

 private:
  void ShareSmallStep();

  SensorClock lidar_{SensorClock::Sensor::kLidar};
  uint32_t selected_ = 0;
  std::map<uint32_t, SensorClock> other_lidars_;
  SensorClock imu_{SensorClock::Sensor::kImu};
  int64_t imu_offset_at_scan_ns_ = 0;
  std::optional<int64_t> went_back_ns_;  // The last scan's time when one last went back.
};

// How long a stream lasts, even if its clock steps back.
class StreamSpan {
 public:
  void Add(int64_t stamp_ns);

  int64_t first_ns() const { return first_ns_.value_or(0); }
  int64_t last_ns() const { return last_ns_; }
  double seconds() const;

 private:
  std::optional<int64_t> first_ns_;
  int64_t last_ns_ = 0;
  double unbroken_s_ = 0;  // The sum of the intervals that are no jumps.
};

}  // namespace wayfix
