#pragma once

#include <Eigen/Core>
#include <vector>

namespace wayfix {

// The space that walls stand around: their convex hull, seen from above, up to their top.
class Footprint {
 public:
  explicit Footprint(const std::vector<Eigen::Vector3f>& walls);

  // Whether the point is below the top, and at least `margin_m` inside the hull.
  bool Contains(const Eigen::Vector3f& point, float margin_m) const;

 private:
  std::vector<Eigen::Vector2f> corners_;  // Anticlockwise.
  float top_;
};

}  // namespace wayfix
