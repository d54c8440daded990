#include "core/geometry/convex_hull.h"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace wayfix {

// Andrew's monotone chain: the lower half from left to right, then the upper half back.
std::vector<size_t> ConvexHull(const std::vector<Eigen::Vector2d>& points) {
  std::vector<size_t> order(points.size());
  std::iota(order.begin(), order.end(), 0);
  if (order.size() < 3) return order;
  std::ranges::sort(order, {},
                    [&](size_t i) { return std::tuple(points[i].x(), points[i].y(), i); });

  const auto turns_left = [&](size_t a, size_t b, size_t c) {
    const Eigen::Vector2d first = points[b] - points[a];
    const Eigen::Vector2d second = points[c] - points[b];
    return first.x() * second.y() > first.y() * second.x();
  };
  std::vector<size_t> hull;
  for (int half = 0; half < 2; ++half) {
    const size_t start = hull.size();
    for (const size_t next : order) {
      while (hull.size() >= start + 2 && !turns_left(hull[hull.size() - 2], hull.back(), next)) {
        hull.pop_back();
      }
      hull.push_back(next);
    }
    hull.pop_back();  // The other half starts with it.
    std::ranges::reverse(order);
  }
  return hull;
}

}  // namespace wayfix
