#include "core/mapping/footprint.h"

#include <algorithm>
#include <limits>

#include "core/geometry/convex_hull.h"

namespace wayfix {
namespace {

// Positive if the point is left of the line from `a` to `b`: its distance times the line's length.
float LeftOf(const Eigen::Vector2f& a, const Eigen::Vector2f& b, const Eigen::Vector2f& point) {
  return (b.x() - a.x()) * (point.y() - a.y()) - (b.y() - a.y()) * (point.x() - a.x());
}

}  // namespace

Footprint::Footprint(const std::vector<Eigen::Vector3f>& walls)
    : top_(-std::numeric_limits<float>::infinity()) {
  std::vector<Eigen::Vector2d> points;
  for (const Eigen::Vector3f& point : walls) {
    points.emplace_back(point.head<2>().cast<double>());
    top_ = std::max(top_, point.z());
  }
  if (points.empty()) return;
  for (const size_t corner : ConvexHull(points)) corners_.emplace_back(walls[corner].head<2>());
}

bool Footprint::Contains(const Eigen::Vector3f& point, float margin_m) const {
  if (corners_.size() < 3 || point.z() > top_) return false;
  for (size_t i = 0; i < corners_.size(); ++i) {
    const Eigen::Vector2f &a = corners_[i], &b = corners_[(i + 1) % corners_.size()];
    if (LeftOf(a, b, point.head<2>()) < margin_m * (b - a).norm()) return false;
  }
  return true;
}

}  // namespace wayfix
