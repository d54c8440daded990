#pragma once

#include <Eigen/Core>
#include <cmath>

namespace wayfix {

// Where a ray falls in a depth image that goes all around, and 45 degrees above and below the
// horizon. Columns follow a square around the viewpoint rather than a circle, which needs no arc
// tangent.
template <int Columns>
struct PanoramaPixel {
  static constexpr int kColumns = Columns;  // A power of two.
  static constexpr int kRows = 96;
  static constexpr int kNothing = 255;  // The depth of a pixel without a point. Depths are bytes.

  // `ray` is in voxels.
  explicit PanoramaPixel(const Eigen::Vector3f& ray)
      : depth(std::sqrt(ray.x() * ray.x() + ray.y() * ray.y())),
        valid(depth > 1 && depth < kNothing && std::abs(ray.z()) < 0.97F * depth) {
    if (!valid) return;
    const float turn = ray.y() / (std::abs(ray.x()) + std::abs(ray.y()));
    column = static_cast<int>((2 + std::copysign(1 - turn, -ray.x())) * (kColumns / 4.0F));
    row = static_cast<int>((ray.z() / depth + 1) * (kRows / 2.0F));
  }

  // Of the pixel that is `right` columns and `up` rows from this one.
  int Index(int right = 0, int up = 0) const {
    return (row + up) * kColumns + ((column + right) & (kColumns - 1));
  }

  float depth;  // The horizontal distance.
  bool valid;
  int column = 0;
  int row = 0;  // Never the first or the last.
};

// What a view says of a point.
enum class Sight { kUnseen, kAtSurface, kSeenThrough };

}  // namespace wayfix
