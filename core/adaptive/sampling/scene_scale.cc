#include "core/adaptive/sampling/scene_scale.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/scan/cloud.h"
#include "core/scan/thin.h"

namespace wayfix {
namespace {

constexpr double kRate = 0.2;  // At which the range follows the scans.
constexpr size_t kRangePoints = 2048;
// A vehicle's sample may be this much larger than is wanted before it pays to sample it again.
constexpr double kMostExcess = 1.3;
// What a point of such a sample stands for. The vehicle does not say.
constexpr float kSampledCount = 1.5F;

// The median range over coarse voxels, which unlike that over points does not depend on how dense
// the scan is.
double SurfaceRange(const std::vector<Centroid>& centroids, double rough_range_m) {
  Cloud cloud;
  for (size_t i = 0; i < centroids.size(); i += centroids.size() / kRangePoints + 1) {
    cloud.Add({centroids[i].x, centroids[i].y, centroids[i].z});
  }
  std::vector<float> ranges;
  for (const uint32_t i : ThinToVoxels(cloud, static_cast<float>(rough_range_m / 5))) {
    ranges.push_back(cloud.point(i).norm());
  }
  std::nth_element(ranges.begin(), ranges.begin() + ranges.size() / 2, ranges.end());
  return std::max(ranges[ranges.size() / 2], 0.1F);
}

}  // namespace

double SceneScale::cell_size_m() const {
  if (fixed_cell_size_m_ > 0) return fixed_cell_size_m_;
  // Less than in proportion to the range, since range noise does not shrink with the scene.
  const double by_range = 0.55 * std::pow(range_m_ / 40, 0.6);
  constexpr double kDenseScanPoints = 8000;
  // A sparse sensor needs larger cells to put a few points in each.
  return by_range * std::sqrt(std::max(kDenseScanPoints / scan_points_, 1.0));
}

std::vector<Centroid> SceneScale::Sample(const Cloud& cloud, float begin_s, float end_s,
                                         int density, uint32_t measured_points) {
  const auto scan_points = static_cast<double>(std::max<size_t>(cloud.size(), measured_points));
  if (scans_++ == 0) {
    scan_points_ = scan_points;
    range_m_ = std::max(cloud.point(cloud.size() / 2).norm(), 1.0F);
    for (int i = 0; i < 3; ++i) SampleOnce(cloud, begin_s, end_s, 1, 1);
  }
  // Slowly, so that a sensor that is covered for a moment keeps its scale.
  scan_points_ += 0.02 * (scan_points - scan_points_);
  if (measured_points > cloud.size() && cloud.size() <= kMostExcess * density * points_) {
    return TakeWhole(cloud, end_s > begin_s);
  }
  const double share = share_;
  std::vector<Centroid> centroids = SampleOnce(cloud, begin_s, end_s, density, kRate);
  // The scene's scale has changed abruptly, as when passing a door, so sample again.
  if (share_ < share / 2 || share_ > share * 2)
    centroids = SampleOnce(cloud, begin_s, end_s, density, 0.5);
  // No real scan leaves this many centroids. The cap bounds the time that a malformed one takes.
  if (const size_t stride = centroids.size() / (2 * density * points_) + 1; stride > 1) {
    for (size_t i = 0; i < centroids.size() / stride; ++i) centroids[i] = centroids[i * stride];
    centroids.resize(centroids.size() / stride);
  }
  return centroids;
}

std::vector<Centroid> SceneScale::TakeWhole(const Cloud& cloud, bool timed) {
  std::vector<Centroid> centroids(cloud.size());
  for (size_t i = 0; i < cloud.size(); ++i) {
    centroids[i] = {cloud.x[i],
                    cloud.y[i],
                    cloud.z[i],
                    cloud.intensity.empty() ? 0 : cloud.intensity[i],
                    timed ? cloud.offset_s[i] : 0,
                    kSampledCount};
  }
  // Fewer points, as a parked vehicle sends, miss so many far surfaces that the range would shrink.
  if (cloud.size() >= kRangePoints) {
    range_m_ *= std::pow(SurfaceRange(centroids, range_m_) / range_m_, kRate);
  }
  return centroids;
}

std::vector<Centroid> SceneScale::SampleOnce(const Cloud& cloud, float begin_s, float end_s,
                                             int density, double rate) {
  // Voxels at the sensor are kept about a quarter as often as those at the scene's range.
  constexpr double kNearShare = 0.3;
  constexpr double kMostShare = 5;  // Enough to keep every voxel.
  constexpr float kTimeSlots = 8;
  std::vector<Centroid> centroids = SampleCentroids(
      cloud, {.leaf_m = static_cast<float>(kLeafCells * cell_size_m()),
              .density = static_cast<float>(density * share_ / ((1 + kNearShare) * range_m_)),
              .near_m = static_cast<float>(kNearShare * range_m_),
              .slot_s = (end_s - begin_s) / kTimeSlots,
              .begin_s = begin_s,
              .seed = scans_});
  const double wanted = density * points_ / (static_cast<double>(centroids.size()) + 1);
  share_ = std::clamp(share_ * wanted, 1e-4, kMostShare);
  if (!centroids.empty()) range_m_ *= std::pow(SurfaceRange(centroids, range_m_) / range_m_, rate);
  return centroids;
}

void SceneScale::Transfer(Archive& archive) {
  archive(range_m_, scan_points_, share_, scans_);
  archive.Require(range_m_ > 0 && range_m_ < 1e5 && scan_points_ > 0 && share_ > 0, "scene scale");
}

}  // namespace wayfix
