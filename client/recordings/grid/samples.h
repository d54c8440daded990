#pragma once

#include <vector>

#include "core/scan/cloud.h"
#include "core/scan/kd_tree.h"

namespace wayfix {

using Samples = std::vector<Eigen::Vector3f>;

// The mean of the points in each cube, counted from `origin`.
Samples Thinned(const MapCloud& points, double size_m, const Eigen::Vector3d& origin);
Samples Thinned(const Samples& points, double size_m);

inline Eigen::Vector3f Flat(const Eigen::Vector3f& point) { return {point.x(), point.y(), 0}; }
Samples Flat(Samples points);

// How far apart the points typically lie on a surface. Zero if there are under five.
float SpacingOf(const KdTree& tree);

}  // namespace wayfix
