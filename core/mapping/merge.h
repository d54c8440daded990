#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/mapping/drive_placement.h"

namespace wayfix {

struct NamedDrive {
  std::string name;          // For messages.
  const LoopCloser* closed;  // With all of the drive's submaps.
};

// What one drive did to the map.
struct MergedDrive {
  size_t matched_submaps = 0;
  size_t unplaced_submaps = 0;  // Left out, because a loss of odometry cut them off.
  double residual_m = 0;        // Its SurfaceError in the base and the drives merged before it.
  size_t added_points = 0, removed_points = 0;
  Trajectory poses;  // In the map's frame, for the submaps that were placed.
};

struct MergedMap {
  MapCloud points;
  std::vector<MergedDrive> drives;  // In the order given.
};

// Finds each drive in `base` with no hint of its pose, bends it to fit, adds what is new and
// removes what it saw through. Drives that meet outside the base are optimised together. The base
// may be any cloud with z roughly up; its points do not move.
//
// Give the drives oldest first, since a later one overrules an earlier one. A drive may join the
// base through another, and then waits for that one. NotFound, with its name, if one cannot be
// placed; InvalidArgument if the base has a point that is not finite or is absurdly far out;
// Cancelled if `progress` says so. The same input gives the same map.
absl::StatusOr<MergedMap> MergeDrives(MapCloud base, const std::vector<NamedDrive>& drives,
                                      const Progress& progress);

}  // namespace wayfix
