#pragma once

#include <map>
#include <vector>

#include "core/mapping/submap.h"
#include "core/scan/cloud.h"

namespace wayfix {

// A finished map, which has no poses or times, cut into submaps wherever they are asked for.
class BaseMap {
 public:
  // `points` must be finite and outlive it. `voxel_m` is that of the drive that is looked for.
  BaseMap(const MapCloud* points, double voxel_m);

  // Points on the ground, half a submap's view apart, that cover the map.
  std::vector<Eigen::Vector3d> Centres() const;

  // The side of the square that each of them is the middle of.
  double square_m() const { return square_m_; }

  // The map as `like` would hold it if it lay at this pose: in its frame, with its voxels and path.
  Submap Crop(const Submap& like, const Pose& T_map_submap) const;

  // The indices of all points within `reach_m` of a position, seen from above, and of some beyond.
  std::vector<uint32_t> Near(const Eigen::Vector3d& position, double reach_m) const;

 private:
  using Square = std::pair<int64_t, int64_t>;
  Square SquareOf(const Eigen::Vector3d& position) const;

  const MapCloud& points_;
  double square_m_;
  std::map<Square, std::vector<uint32_t>> squares_;
};

}  // namespace wayfix
