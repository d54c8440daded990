#pragma once

#include "core/localization/matching/map_window.h"

namespace wayfix {

// The surfels around one point of a map, in a level frame that has its origin there. A map that was
// made without an IMU is tilted as its first scan was, so "level" comes from its planes.
struct MapCrop {
  // Takes what lies within `reach_m` along x and y.
  MapCrop(MapWindow& map, const Eigen::Vector3d& centre, double reach_m);

  Pose T_map_level;
  Cloud points;
  double spacing_m = 0;  // Of the surfels nearest to the centre.
};

}  // namespace wayfix
