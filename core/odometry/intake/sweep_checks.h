#pragma once

#include "core/estimate.h"
#include "core/odometry/intake/point_cleaner.h"
#include "core/odometry/intake/viewpoint_check.h"

namespace wayfix {

// Finds sweeps that no method can track, however well they seem to match: those of a 2D scanner,
// and those in a world frame.
class SweepChecks {
 public:
  // Call with each whole sweep, and the pose that was found for it.
  void Review(const Sweep& sweep, const Pose& T_map_sensor, bool tracking);
  bool planar() const { return planar_; }
  // Adds the findings to an estimate, and lowers its state.
  void Report(Estimate& estimate) const;

  void Transfer(Archive& archive);

 private:
  CheckSchedule schedule_;
  bool planar_ = false;
  std::optional<float> far_from_origin_m_;
  uint32_t sweeps_since_far_ = 0;
  ViewpointCheck viewpoint_;
};

}  // namespace wayfix
