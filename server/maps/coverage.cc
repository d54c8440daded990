#include "server/maps/coverage.h"

#include <cmath>

#include "core/localization/matching/surfel_tile.h"

namespace wayfix {

uint32_t CubeOf(const MapPoint& point) {
  static_assert(kTileSizeM == 16 * Coverage::kCubeM);
  const auto index = [](double coordinate_m) {
    return static_cast<uint32_t>(static_cast<int64_t>(std::floor(coordinate_m / Coverage::kCubeM)));
  };
  return index(point.z) << 8 | index(point.y) % 16 << 4 | index(point.x) % 16;
}

Eigen::Vector3d CentreOfCube(TileKey key, uint32_t cube) {
  const Eigen::Array3d index(cube % 16, cube >> 4 & 15, static_cast<int32_t>(cube) >> 8);
  return kTileSizeM * Eigen::Array3d(key.x, key.y, 0) + Coverage::kCubeM * (index + 0.5);
}

}  // namespace wayfix
