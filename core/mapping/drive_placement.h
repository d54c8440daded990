#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "core/mapping/base_map.h"
#include "core/mapping/loop_closer.h"

namespace wayfix {

// Is told the share of the work that is done, from 0 to 1, and returns whether to go on.
using Progress = std::function<bool(double done)>;

// Where the submaps of a drive lie in a map.
struct Placement {
  std::vector<Pose> T_map_submap;
  std::vector<bool> placed;  // False where a loss of odometry cut a submap off from all matches.
  // Those that were matched, or are so near a match that their pose is good to about a voxel.
  std::vector<bool> exact;
  size_t matches = 0;  // Submaps that were registered with the map.
};

// The median of the voxel sizes of a drive that has submaps.
double TypicalVoxel(const LoopCloser& drive);

// Finds a drive in a map with no hint of its pose, and bends it to fit. The map does not move.
// NotFound if they share no stretch of three submaps that is distinctive, place by place or as a
// whole, or if the drive fits in several ways. Cancelled if `progress` says so.
absl::StatusOr<Placement> PlaceDrive(const BaseMap& map, const LoopCloser& drive,
                                     const Progress& progress);

// The RMS distance of the placed submaps' surfaces from the map's, where both have one. It covers
// submaps that found no match too, and includes the noise of both. Zero if nothing overlaps.
double SurfaceError(const BaseMap& map, const LoopCloser& drive, const Placement& placement);

}  // namespace wayfix
