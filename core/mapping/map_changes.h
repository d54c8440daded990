#pragma once

#include <vector>

#include "core/mapping/drive_placement.h"

namespace wayfix {

// How a drive changes a map.
struct MapChanges {
  std::vector<bool> gone;  // For each point of the map.
  MapCloud added;
};

// A point is gone if the drive saw nothing there, and saw through it or through a fair part of the
// structure that it belongs to. So the top and the back of a demolished house go with its front.
// The ground always stays. The drive's points are added where the map has none.
//
// `index` is that of `map`. `seen` has the drive's points in the map's frame, and is not empty.
MapChanges FindChanges(const MapCloud& map, const BaseMap& index, const LoopCloser& drive,
                       const Placement& placement, const MapCloud& seen);

}  // namespace wayfix
