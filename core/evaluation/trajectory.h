#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "core/geometry/se3.h"

namespace wayfix {

struct StampedPose {
  int64_t stamp_ns = 0;
  Pose pose = Pose::Identity();
};
using Trajectory = std::vector<StampedPose>;

// The true and the estimated pose of one instant, each in its own world frame.
struct PosePair {
  Pose truth;
  Pose estimate;
};

// Interpolates the truth at each estimate's stamp. Estimates more than a millisecond outside the
// truth's time span are left out. Refuses stamps that go back, and fewer than two pairs.
absl::StatusOr<std::vector<PosePair>> PairByStamp(const Trajectory& truth,
                                                  const Trajectory& estimate);

// For trajectories without stamps. Refuses different lengths, and fewer than two pairs.
absl::StatusOr<std::vector<PosePair>> PairByIndex(const Trajectory& truth,
                                                  const Trajectory& estimate);

}  // namespace wayfix
