#pragma once

#include <cstdint>
#include <map>
#include <set>

#include "core/geometry/se3.h"
#include "core/scan/cloud.h"
#include "server/store/records.h"

namespace wayfix {

// The places in one tile of a drive where the vehicle saw only what its saved map has already. The
// drive stores these in place of its own points, and reads the saved map's points back for them.
struct Coverage {
  // Small enough to leave out the next street, and large enough to cost a tenth of the poses.
  static constexpr double kCubeM = 2;

  int64_t map_layer = 0;  // The saved map's id.
  Pose T_map_odometry = Pose::Identity();
  std::set<uint32_t> cubes;  // From CubeOf.
};

using CoverageByTile = std::map<TileKey, Coverage>;

// The cube of its tile that holds a point of the odometry frame.
uint32_t CubeOf(const MapPoint& point);
Eigen::Vector3d CentreOfCube(TileKey key, uint32_t cube);

}  // namespace wayfix
