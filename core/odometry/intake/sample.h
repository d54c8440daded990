#pragma once

// The input checks look at a sample of a scan, so that they cost little however large it is.

#include <Eigen/Core>
#include <vector>

#include "core/scan/cloud.h"

namespace wayfix {

using Points = std::vector<Eigen::Vector3f>;

// A smaller sample shows nothing.
inline constexpr size_t kLeastSample = 20;

// Up to `count` of the indices below `size`, spread over them all, in rising order.
std::vector<uint32_t> SampleIndices(size_t size, size_t count);

// The points at those indices. Those that are not finite, at the
// origin or beyond 1e8 are left out.
Points SamplePoints(const Cloud& cloud, size_t count);

// The value below which `share` (0 to 1) of them lie. There must be one at least.
float QuantileOf(std::vector<float> values, double share);

std::vector<float> DistancesFrom(const Eigen::Vector3f& centre, const Points& points);

// Of each coordinate.
Eigen::Vector3f MedianPoint(const Points& points);

Points DirectionsOf(Points points);

// The least-squares plane through some points.
struct SamplePlane {
  explicit SamplePlane(const Points& points);
  std::vector<float> Distances(const Points& points) const;

  Eigen::Vector3f mean;
  Eigen::Vector3f normal;
};

}  // namespace wayfix
