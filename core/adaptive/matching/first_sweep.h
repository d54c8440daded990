#pragma once

#include <cstdint>
#include <vector>

#include "core/adaptive/matching/sweep_aligner.h"
#include "core/adaptive/motion/motion_filter.h"

namespace wayfix {

// The first sweep enters the map before any velocity is known, so at speed it is distorted. It is
// kept until the second sweep reveals the motion, and then mapped again.
struct FirstSweep {
  std::vector<Centroid> centroids;
  float begin_s = 0;
  float end_s = 0;
  MotionState end;  // Its velocity is not known yet.

  // Makes the sweep the whole of `map`, as if the sensor had moved with `twist`.
  MatchedCloud Map(const Vector6d& twist, PlanePyramid& map) const;
  // Returns `end` with the velocity that leads to the second sweep, and maps this one with it.
  MotionState FindMotion(SweepPoints& second, const SweepSpan& span, PlanePyramid& map) const;

  void Transfer(Archive& archive);
};

// The normal of the largest surface under the sensor that lies within 35 degrees of `rough_up`, in
// the map's axes. `points` are in `map`, and get their matches.
std::optional<Eigen::Vector3d> FindGround(MatchedCloud& points, PlanePyramid& map,
                                          const Eigen::Vector3d& rough_up);

}  // namespace wayfix
