#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "core/mapping/panorama.h"

namespace wayfix {

// The space that is seen to be empty from one viewpoint: a panorama of the nearest point in each
// direction, within 45 degrees of the horizon. Directions without a point count as not seen.
class FreeSpace {
 public:
  // `points` are about one a voxel of `voxel_m`. Each hides a voxel's width of what lies behind it.
  FreeSpace(const std::vector<Eigen::Vector3f>& points, const Eigen::Vector3f& viewpoint,
            double voxel_m);

  // A point is seen through if it lies `margin` voxels in front of the surface. The default allows
  // for a pose that is not yet exact.
  Sight Look(const Eigen::Vector3f& point, float margin = 3) const;

  size_t bytes() const { return depths_.size(); }

 private:
  Eigen::Vector3f viewpoint_;
  float per_metre_;
  std::vector<uint8_t> depths_;  // Horizontal distances in voxels, row by row.
};

}  // namespace wayfix
