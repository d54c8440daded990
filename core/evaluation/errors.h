#pragma once

#include <optional>
#include <vector>

#include "core/evaluation/trajectory.h"

namespace wayfix {

struct TrajectoryErrors {
  double path_m = 0;  // The length of the true path.
  // The rigid motion that best fits the estimated positions to the true ones.
  Pose T_truth_estimate = Pose::Identity();

  // Absolute trajectory error: of position, after that fit.
  double ate_rms_m = 0;
  double ate_max_m = 0;
  // Relative pose error: of the step from each pose to the next.
  double rpe_rms_m = 0;
  double rpe_rms_deg = 0;

  // The KITTI benchmark's mean error over stretches of 100, 200 ... 800 m, one from every tenth
  // pose.
  struct Drift {
    double percent = 0;
    double deg_per_100m = 0;
  };
  std::optional<Drift> drift;  // Absent for a path under 100 m.
};

// Needs at least two pairs.
TrajectoryErrors MeasureErrors(const std::vector<PosePair>& pairs);

}  // namespace wayfix
