#pragma once

#include <string>

#include "core/localization/matching/evidence.h"

namespace wayfix {

// The result of aligning a scan with the map, and the evidence for it.
struct Fix {
  PoseBelief belief;
  Evidence evidence;
  uint32_t iterations = 0;
  bool is_supported = true;  // If not, the pose along one direction is only the prior's.
  std::string doubt;  // Why the fix was rejected, as a message for the user. Empty if accepted.
};

// Aligns one scan with a map, from a pose that is nearly right.
class ScanMatcher {
 public:
  // `turn` seeds the sampling of points; see TakeSample.
  ScanMatcher(MapWindow* map, const Cloud* scan, uint64_t turn,
              const Eigen::Vector3d& sensor_in_body = Eigen::Vector3d::Zero());

  // Tracking: refines a trusted pose with few points. The fix must pass Evidence::Upholds.
  Fix Follow(const PoseBelief& prior) const;
  // Verification: refines a pose that is at most a few decimetres off. The fix
  // must pass Evidence::IsConvincing.
  Fix Prove(const Pose& T_map_body) const;

 private:
  Fix Match(size_t points, const Pose& T_map_body, double slack_m) const;

  MapWindow& map_;
  const Cloud& scan_;
  uint64_t turn_;
  Vicinity vicinity_;
};

}  // namespace wayfix
