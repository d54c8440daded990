#include "core/odometry/intake/sample.h"

#include <algorithm>

#include "core/geometry/eigen3.h"

namespace wayfix {

std::vector<uint32_t> SampleIndices(size_t size, size_t count) {
  if (size == 0) return {};
  const size_t stride = (size + count - 1) / count;
  std::vector<uint32_t> indices(size / stride);
  // Each stride gives one from a pseudo-random place in it. A fixed place could meet the same beam
  // every time.
  uint32_t random = 0;
  for (size_t k = 0; k < indices.size(); ++k) {
    random = random * 1664525 + 1013904223;
    indices[k] = k * stride + (uint64_t{random} * stride >> 32);
  }
  return indices;
}

Points SamplePoints(const Cloud& cloud, size_t count) {
  const std::vector<uint32_t> indices = SampleIndices(cloud.size(), count);
  Points sample(indices.size());
  size_t kept = 0;
  for (const uint32_t i : indices) {
    const float squared =
        cloud.x[i] * cloud.x[i] + cloud.y[i] * cloud.y[i] + cloud.z[i] * cloud.z[i];
    sample[kept] = cloud.point(i);
    kept += squared > 0 && squared < 1e16F ? 1 : 0;
  }
  sample.resize(kept);
  return sample;
}

float QuantileOf(std::vector<float> values, double share) {
  const auto chosen = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), chosen, values.end());
  return *chosen;
}

std::vector<float> DistancesFrom(const Eigen::Vector3f& centre, const Points& points) {
  std::vector<float> distances(points.size());
  for (size_t i = 0; i < points.size(); ++i) distances[i] = (points[i] - centre).norm();
  return distances;
}

Eigen::Vector3f MedianPoint(const Points& points) {
  Eigen::Vector3f median;
  std::vector<float> values(points.size());
  for (int axis = 0; axis < 3; ++axis) {
    for (size_t i = 0; i < points.size(); ++i) values[i] = points[i][axis];
    median[axis] = QuantileOf(values, 0.5);
  }
  return median;
}

Points DirectionsOf(Points points) {
  for (Eigen::Vector3f& point : points) point *= 1 / point.norm();
  return points;
}

SamplePlane::SamplePlane(const Points& points) {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const Eigen::Vector3f& point : points) sum += point.cast<double>();
  mean = (sum / static_cast<double>(points.size())).cast<float>();
  Eigen::Matrix3d scatter = Eigen::Matrix3d::Zero();
  for (const Eigen::Vector3f& point : points) {
    const Eigen::Vector3d offset = (point - mean).cast<double>();
    scatter.noalias() += offset * offset.transpose();
  }
  normal = DecomposeSymmetric(scatter).vectors.col(0).cast<float>();
  if (!normal.allFinite()) normal = Eigen::Vector3f::UnitZ();
}

std::vector<float> SamplePlane::Distances(const Points& points) const {
  std::vector<float> distances(points.size());
  for (size_t i = 0; i < points.size(); ++i) distances[i] = std::abs(normal.dot(points[i] - mean));
  return distances;
}

}  // namespace wayfix
