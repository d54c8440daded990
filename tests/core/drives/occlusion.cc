#include "tests/core/drives/occlusion.h"

#include <random>

namespace wayfix {

void Occlude(const Eigen::AlignedBox3f& box, Scan& scan) {
  std::mt19937 random(scan.stamp_ns / 1'000'000);
  std::normal_distribution<float> noise(0, 0.01F);
  Cloud& points = scan.points;
  for (size_t i = 0; i < points.size(); ++i) {
    // Where the ray crosses each pair of faces, as shares of its length.
    const Eigen::Array3f ray = points.point(i).array();
    const Eigen::Array3f lower = box.min().array() / ray;
    const Eigen::Array3f upper = box.max().array() / ray;
    const float enters = lower.min(upper).maxCoeff();
    const float leaves = lower.max(upper).minCoeff();
    float share = enters > 0 ? enters : leaves;
    if (!(enters < leaves && share > 0 && share < 1)) continue;
    share += noise(random) / ray.matrix().norm();
    points.x[i] *= share;
    points.y[i] *= share;
    points.z[i] *= share;
  }
}

}  // namespace wayfix
