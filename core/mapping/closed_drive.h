#pragma once

#include <memory>
#include <vector>

#include "core/mapping/submap.h"
#include "core/scan/cloud.h"

namespace wayfix {

using Submaps = std::vector<std::shared_ptr<const Submap>>;

// In both functions, `corrections` has for each submap the motion from odometry's world frame to
// the closed one.

// Moves every pose by a blend of the corrections of the two nearest submaps, so that the result has
// no steps. A correction holds in full halfway along its submap's path.
Trajectory BendTrajectory(const Submaps& submaps, const std::vector<Pose>& corrections);

// The points of the `wanted` submaps, merged into one for each voxel. Where submaps of different
// voxel sizes overlap, the finest wins. A point's weight is the number of submaps that have it.
// Trails of traffic that only distant submaps hold are left out.
MapCloud JoinSubmaps(const Submaps& submaps, const std::vector<Pose>& corrections,
                     const std::vector<bool>& wanted);

}  // namespace wayfix
