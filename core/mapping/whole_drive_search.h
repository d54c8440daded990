#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "core/mapping/base_map.h"
#include "core/mapping/closed_drive.h"

namespace wayfix {

// Finds a drive none of whose places is distinctive by itself, as among rows of equal racks. It
// takes the submaps as one rigid body, tries every pose in which their layout fits the map's, and
// counts for each how much of the map stands where the drive saw free space.
//
// `T_drive_submap` has a pose for each submap, in any frame with z roughly up. Returns T_map_drive
// only if one pose has few such conflicts, and all its rivals have far more. Nothing if `go_on`
// returns false.
std::optional<Pose> SearchWholeDrive(const BaseMap& map, const Submaps& submaps,
                                     const std::vector<Pose>& T_drive_submap, double voxel_m,
                                     const std::function<bool()>& go_on);

}  // namespace wayfix
