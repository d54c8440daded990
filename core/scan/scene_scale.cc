#include "core/scan/scene_scale.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/tune.h"
#include "core/scan/cloud.h"

namespace wayfix {
namespace {

template <class Range>
double MedianRange(size_t count, Range range_of) {
  std::vector<float> ranges(std::min<size_t>(count, 255));
  for (size_t i = 0; i < ranges.size(); ++i) ranges[i] = range_of(i * count / ranges.size());
  std::nth_element(ranges.begin(), ranges.begin() + ranges.size() / 2, ranges.end());
  return std::max(ranges[ranges.size() / 2], 0.1F);
}

}  // namespace

double SceneScale::cell_size_m() const {
  // Half a metre in a street. Less than in proportion to the range, since range noise does not
  // shrink with the scene.
  return fixed_cell_size_m_ > 0 ? fixed_cell_size_m_
                                : TUNE(CELL, 0.5) * std::pow(range_m_ / 25, TUNE(CELLP, 0.6));
}

std::vector<Centroid> SceneScale::Sample(const Cloud& cloud, float duration_s) {
  ++scans_;
  if (range_m_ == 0) {
    range_m_ = MedianRange(cloud.size(), [&](size_t i) { return cloud.point(i).norm(); });
    for (int i = 0; i < 3; ++i) SampleOnce(cloud, duration_s, 1);
  }
  const double share = share_;
  std::vector<Centroid> centroids = SampleOnce(cloud, duration_s, 0.2);
  // The scene has changed at a stroke, as at a door.
  if (share_ < share / 2 || share_ > share * 2) centroids = SampleOnce(cloud, duration_s, 0.5);
  // Only a scan like no real one gets here; the cap keeps its time bounded.
  if (const size_t stride = centroids.size() / (2 * points_) + 1; stride > 1) {
    for (size_t i = 0; i < centroids.size() / stride; ++i) centroids[i] = centroids[i * stride];
    centroids.resize(centroids.size() / stride);
  }
  return centroids;
}

std::vector<Centroid> SceneScale::SampleOnce(const Cloud& cloud, float duration_s, double rate) {
  constexpr double kMostShare = 4;  // Enough to keep every voxel, even at the sensor.
  const double near = TUNE(NEAR, 0.3);
  std::vector<Centroid> centroids =
      SampleCentroids(cloud, {.leaf_m = static_cast<float>(TUNE(LEAF, 0.6) * cell_size_m()),
                              .density = static_cast<float>(share_ / ((1 + near) * range_m_)),
                              .near_m = static_cast<float>(near * range_m_),
                              .slot_s = duration_s / 8,
                              .seed = scans_});
  const double wanted = points_ / (static_cast<double>(centroids.size()) + 1);
  share_ = std::clamp(share_ * wanted, 1e-4, kMostShare);
  if (!centroids.empty()) {
    const double range_m = MedianRange(centroids.size(), [&](size_t i) {
      return Eigen::Vector3f(centroids[i].x, centroids[i].y, centroids[i].z).norm();
    });
    range_m_ *= std::pow(range_m / range_m_, rate);
  }
  return centroids;
}

void SceneScale::Transfer(Archive& archive) {
  archive(range_m_, share_, scans_);
  archive.Require(range_m_ >= 0 && range_m_ < 1e5 && share_ > 0, "scene scale");
}

}  // namespace wayfix
