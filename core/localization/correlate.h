#pragma once

#include <vector>

#include "core/localization/map_window.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Tries every level shift and heading around `T_map_body`, whose height and tilt must be about
// right, and returns up to `count` distinct poses at which most of what stands above the ground
// meets the map, best first. It reaches 26 degrees and 8 m, or 4 m in a finely mapped place; its
// poses are good to about a degree and a sixteenth of that distance.
//
// Descent from a few starts would be simpler, but trees and parked cars give it many places to
// stop.
std::vector<Pose> Correlate(MapWindow& map, const Cloud& scan, const Pose& T_map_body,
                            size_t count);

}  // namespace wayfix
