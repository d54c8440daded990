#pragma once

#include <vector>

#include "core/mapping/drive_placement.h"

namespace wayfix {

// For each point of the map, whether it is gone: the drive saw nothing there, and saw through it or
// through a fair part of the structure that it belongs to. So the top and the back of a demolished
// house go with its front. So does what now lies inside a new building. The ground always stays.
//
// Only the exact submaps count, since one that has drifted sees through everything. `seen` has
// their points in the map's frame, and is not empty. `index` is that of `map`.
std::vector<bool> FindGone(const MapCloud& map, const BaseMap& index, const LoopCloser& drive,
                           const Placement& placement, const MapCloud& seen);

// Appends those of `seen`, which is not empty, that have no point of the map within about a voxel.
void AddNewPoints(const MapCloud& seen, double voxel_m, MapCloud& map);

}  // namespace wayfix
