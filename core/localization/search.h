#pragma once

#include <string>

#include "core/localization/evidence.h"

namespace wayfix {

// A pose that a scan has been aligned to, and what the scan says of it.
struct Fix {
  PoseBelief belief;
  Evidence evidence;
  uint32_t iterations = 0;
  std::string doubt;  // Why the pose is not to be relied on, for a person. Empty if it is.
};

// Finds one scan's pose in a map.
class ScanMatcher {
 public:
  // Another `turn` samples other points.
  ScanMatcher(MapWindow* map, const Cloud* scan, uint64_t turn)
      : map_(*map), scan_(*scan), turn_(turn) {}

  // Corrects a pose that is trusted already, with few points.
  Fix Follow(const PoseBelief& prior) const;
  // Corrects a pose that is a few decimetres off at most, and doubts it unless the scan alone
  // proves it.
  Fix Prove(const Pose& T_map_body) const;
  // The same for the best pose that Correlate finds around `T_map_body`, if it has no rival.
  Fix Search(const Pose& T_map_body) const;

 private:
  Fix Match(size_t points, const Pose& T_map_body, double slack_m) const;
  // Matches many more points, unless those of `glance` already rule its pose out.
  Fix Examine(Fix glance) const;
  // Searches at the height and tilt of `T_map_body`.
  Fix SearchLevel(const Pose& T_map_body) const;

  MapWindow& map_;
  const Cloud& scan_;

  uint64_t turn_;
};

}  // namespace wayfix
