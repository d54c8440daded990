#pragma once

#include <optional>
#include <vector>

#include "core/localization/earth/earth_placement.h"
#include "core/mapping/closed_drive.h"
#include "core/mapping/pose_graph.h"

namespace wayfix {

// Here, `corrections` has for each submap the motion from odometry's world frame to
// the closed one.

// The placement of the closed frame, by the fixes of the submaps that were not lost.
std::optional<EarthPlacement> PlaceOnEarth(const Submaps& submaps,
                                           const std::vector<Pose>& corrections);

// Optimises `graph` together with the submaps' fixes, and returns its poses. Absent if the drive,
// as corrected, already fits the fixes as well as their errors allow: bending it would then only
// copy those errors into a map that is better than they are.
std::optional<std::vector<Pose>> OptimiseWithFixes(const Submaps& submaps, const PoseGraph& graph,
                                                   const std::vector<Pose>& corrections);

// The corrections that give the submaps these poses, which are in the frame of the first.
std::vector<Pose> CorrectionsTo(const Submaps& submaps, const std::vector<Pose>& poses);

}  // namespace wayfix
