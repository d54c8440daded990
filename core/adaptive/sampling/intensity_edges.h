#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "core/adaptive/sampling/centroids.h"

namespace wayfix {

// Finds where intensity steps along `direction`: the rim of a poster, a road marking. Unlike the
// intensity itself, the place of a step does not change with range or angle of view.
//
// `voxels` holds every voxel of an unshifted grid with `leaf_m`. In an edge, `intensity` is the
// step, positive when `direction` leads from dark to bright, and `count` is its weight.
std::vector<Centroid> FindIntensityEdges(std::span<const Centroid> voxels, float leaf_m,
                                         const Eigen::Vector3f& direction);

}  // namespace wayfix
