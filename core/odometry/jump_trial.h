#pragma once

#include <optional>
#include <utility>

#include "core/estimate.h"
#include "core/odometry/clocks/timeline.h"

namespace wayfix {

// Tells a gap from a step forward of the clock. The pipeline tracks the scan on trial under either
// hypothesis, and this class judges the outcome.
class JumpTrial {
 public:
  // The sensor at one scan.
  struct State {
    int64_t stamp_ns = 0;  // In steady time.
    Pose T_map_sensor = Pose::Identity();
    std::optional<Vector6d> twist;
    double inlier_ratio = 0;
  };

  JumpTrial(const StampJump& jump, State before) : jump_(jump), before_(std::move(before)) {}

  // No session pauses for so long, so no trial is needed.
  bool IsSurelyStep() const;
  // A slow vehicle can stop within one scan's travel, so a brief gap would pass for a step.
  bool IsSurelyGap() const;
  // A vehicle at rest looks the same after a gap as after a step. Its stamps are then believed, if
  // it is found where it stood.
  bool MayBePause() const;
  bool ConfirmsPause(const Estimate& estimate, const State& after) const;
  // Whether the scan, tracked as if there was no gap, lies just where the motion led.
  bool ConfirmsStep(const Estimate& estimate, const State& after) const;

 private:
  double speed_mps() const { return before_.twist ? before_.twist->head<3>().norm() : 0; }

  StampJump jump_;
  State before_;
};

}  // namespace wayfix
