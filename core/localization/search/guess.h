#pragma once

#include "core/geometry/se3.h"

namespace wayfix {

class Archive;

// A pose of the surroundings in the map that is worth examining. It is good to about two voxels and
// two degrees.
struct Guess {
  static constexpr float kUnranked = 2;  // The score of one that is to be examined in any case.

  Pose T_map_local = Pose::Identity();
  float score = 0;          // From 0 to 1, of a sweep.
  bool has_height = false;  // If not, the pose may lie any distance above or below.

  void Transfer(Archive& archive);
};

// Whether two level poses face the same way and are this near, seen from above.
inline bool AreNear(const Pose& a, const Pose& b, double reach_m, double turn_rad = 0.08) {
  const Pose change = a.inverse() * b;
  return change.translation().head<2>().norm() < reach_m &&
         std::abs(std::atan2(change(1, 0), change(0, 0))) < turn_rad;
}

}  // namespace wayfix
