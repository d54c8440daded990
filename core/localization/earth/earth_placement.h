#pragma once

#include <optional>
#include <span>

#include "absl/status/status.h"
#include "core/localization/earth/earth_pose.h"
#include "core/localization/earth/gnss_fix.h"

namespace wayfix {

// Where the frame of a map, or of a trajectory, lies on Earth.
struct EarthPlacement {
  Geodetic origin;                    // The middle of the fixes, where it is most certain.
  Pose T_enu_map = Pose::Identity();  // Into the east-north-up frame at `origin`.
  // Standard deviations of a position at the origin, and of rotations about it.
  double sigma_horizontal_m = 0;
  double sigma_vertical_m = 0;
  double sigma_heading_rad = 0;
  double sigma_tilt_rad = 0;
};

// InvalidArgument, with the field's name, unless all values are finite and in range.
absl::Status CheckPlacement(const EarthPlacement& placement);

// The rigid placement of the frame that the fixes are paired with, whose z axis is roughly up. They
// are in the order of time. Absent if they span too little to give a heading, or if no placement
// fits most of them.
std::optional<EarthPlacement> FitPlacement(std::span<const PairedFix> fixes);

// A pose in the map, on Earth. Its source is kMap.
EarthPose PoseOnEarth(const EarthPlacement& placement, const Pose& T_map_body);

// A circle in a map that holds the vehicle.
struct RoughPosition {
  Eigen::Vector3d position;
  double radius_m = 0;
};

// Where in the map to search, given one fix. The radius allows for a reflection. Absent if the fix
// is no position, such as zeros.
std::optional<RoughPosition> RoughPositionInMap(const EarthPlacement& placement,
                                                const GnssFix& fix);

}  // namespace wayfix
