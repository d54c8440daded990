#pragma once

#include <vector>

#include "core/estimate.h"
#include "core/mapping/loop_closer.h"
#include "tests/core/mapping/sites/sites.h"

namespace wayfix {

// The errors of a made-up odometry, for each metre that it moves.
struct Drift {
  double yaw_rad = 0;
  double climb_m = 0;
};

// A drive through a site with exact truth, as odometry with a chosen drift would report it. It
// costs far less than real odometry, and can be made to fail in a chosen way.
struct DriftingDrive {
  // Goes straight from corner to corner. Odometry's world frame starts out as the site's.
  DriftingDrive(const Site& site, const std::vector<Eigen::Vector3d>& corners, const Drift& drift);

  Cloud ScanAt(size_t index) const;  // 3,000 rays, with 1 cm of noise.
  std::vector<Submap> BuildSubmaps() const;
  Trajectory OdometryPoses() const;

  Site site;
  Trajectory truth;
  std::vector<Estimate> estimates;  // One for each true pose. Tests may change them.
};

// A route through Streets. The crossings are counted in blocks.
std::vector<Eigen::Vector3d> Through(const std::vector<Eigen::Vector2d>& crossings);

// From scan `first` on odometry is lost, and its poses have jumped.
void Lose(DriftingDrive& drive, size_t first);

LoopCloser Close(const std::vector<Submap>& submaps);

// The RMS error of the step between two passes of one place: poses that are truly within 2 m of
// each other, and more than 40 m apart along the path. Zero if there are none.
double SeamError(const std::vector<PosePair>& pairs);

// How far a closure puts the later of its two scans from where that truly is, seen from the
// earlier.
double ClosureError(const Closure& closure, const std::vector<Submap>& submaps,
                    const Trajectory& truth);

}  // namespace wayfix
