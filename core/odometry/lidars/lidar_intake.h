#pragma once

#include <optional>
#include <vector>

#include "core/odometry/clocks/sensor_clock.h"
#include "core/odometry/intake/cover_check.h"
#include "core/odometry/intake/point_cleaner.h"
#include "core/odometry/lidars/sweep_merger.h"

namespace wayfix {

// Checks and cleans the scans of one of several LiDARs, in its own frame.
class LidarIntake {
 public:
  // Refuses a scan that repeats or goes back, unless that LiDAR's clock has stepped.
  absl::Status Admit(const Scan& scan);
  // Cleans an admitted scan, moves it to the common frame, and appends what it finds to `warnings`.
  // The part has no points if the LiDAR is blind.
  SweepMerger::Part Prepare(const Scan& scan, const OdometryConfig& config,
                            std::vector<Warning>& warnings);

  std::optional<int64_t> period_ns() const { return clock_.period_ns(); }
  // The stamp of a merged sweep that would begin with a scan of this stamp.
  int64_t SweepStamp(int64_t stamp_ns) const;
  bool unit_is_sure() const { return cleaner_.unit_is_sure(); }
  void Transfer(Archive& archive);

 private:
  SensorClock clock_{SensorClock::Sensor::kLidar};
  int64_t interval_ns_ = 0;  // Before the scan just admitted.
  PointCleaner cleaner_;
  CoverCheck cover_;
  // Of the last scan with points. An empty one is taken to last as long.
  float end_s_ = 0;
  bool timed_ = false;
};

}  // namespace wayfix
