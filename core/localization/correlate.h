#pragma once

#include <vector>

#include "core/localization/map_window.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Correlative scan matching: tries every horizontal shift and heading on a grid around
// `T_map_body`, whose height and tilt must be about right. Returns up to `count` distinct poses,
// best first, scored by how many points above the ground hit occupied cells of the map. The search
// covers +-26 degrees and +-8 m, or +-4 m where the map is dense. Its poses are accurate to about a
// degree and one cell (0.5 m or 0.25 m).
//
// Running ICP from a few starts would be simpler, but trees and parked cars give it many local
// minima.
std::vector<Pose> Correlate(MapWindow& map, const Cloud& scan, const Pose& T_map_body,
                            size_t count);

}  // namespace wayfix
