#include "core/mapping/footprint.h"

#include <algorithm>
#include <limits>

namespace wayfix {
namespace {

// Positive if the point is left of the line from `a` to `b`: its distance times the line's length.
float LeftOf(const Eigen::Vector2f& a, const Eigen::Vector2f& b, const Eigen::Vector2f& point) {
  return (b.x() - a.x()) * (point.y() - a.y()) - (b.y() - a.y()) * (point.x() - a.x());
}

}  // namespace

Footprint::Footprint(const std::vector<Eigen::Vector3f>& walls)
    : top_(-std::numeric_limits<float>::infinity()) {
  std::vector<Eigen::Vector2f> points;
  for (const Eigen::Vector3f& point : walls) {
    points.emplace_back(point.head<2>());
    top_ = std::max(top_, point.z());
  }
  if (points.empty()) return;
  // Andrew's monotone chain: the lower half of the hull, and then the upper.
  std::ranges::sort(points, {},
                    [](const Eigen::Vector2f& at) { return std::pair(at.x(), at.y()); });
  for (int half = 0; half < 2; ++half) {
    const size_t first = corners_.size();
    for (const Eigen::Vector2f& point : points) {
      while (corners_.size() >= first + 2 &&
             LeftOf(corners_[corners_.size() - 2], corners_.back(), point) <= 0) {
        corners_.pop_back();
      }
      corners_.push_back(point);
    }
    corners_.pop_back();
    std::ranges::reverse(points);
  }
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
