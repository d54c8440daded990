#pragma once

#include <string>

#include "core/localization/evidence.h"

namespace wayfix {

// The result of aligning a scan with the map, and the evidence for it.
struct Fix {
  PoseBelief belief;
  Evidence evidence;
  uint32_t iterations = 0;
  std::string doubt;  // Why the fix was rejected, as a message for the user. Empty if accepted.
};

// Finds one scan's pose in a map.
class ScanMatcher {
 public:
  // `turn` seeds the sampling of points; see TakeSample.
  ScanMatcher(MapWindow* map, const Cloud* scan, uint64_t turn)
      : map_(*map), scan_(*scan), turn_(turn) {}

  // Tracking: refines a trusted pose with few points. The fix must pass Evidence::Upholds.
  Fix Follow(const PoseBelief& prior) const;
  // Verification: refines a pose that is at most a few decimetres off, without a prior. The fix
  // must pass Evidence::IsConvincing.
  Fix Prove(const Pose& T_map_body) const;
  // Verifies the best pose that Correlate finds around `T_map_body`. The fix is rejected as
  // ambiguous if another place fits about as well.
  Fix Search(const Pose& T_map_body) const;

 private:
  Fix Match(size_t points, const Pose& T_map_body, double slack_m) const;
  // Repeats a quick match, `glance`, with many more points, unless it already rules the pose out.
  Fix Examine(Fix glance) const;
  // Searches at the height and tilt of `T_map_body`.
  Fix SearchLevel(const Pose& T_map_body) const;

  MapWindow& map_;
  const Cloud& scan_;

  uint64_t turn_;
};

}  // namespace wayfix
