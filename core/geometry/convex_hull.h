#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <vector>

namespace wayfix {

// The indices of the corners of the convex hull of finite points, anticlockwise. Points on a line
// give its two ends.
std::vector<size_t> ConvexHull(const std::vector<Eigen::Vector2d>& points);

}  // namespace wayfix
