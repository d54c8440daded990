#include "core/scan/voxel_filter.h"

#include <algorithm>
#include <cmath>

#include "absl/container/flat_hash_map.h"

namespace wayfix {
namespace {

struct Sums {
  Eigen::Array4f fields = Eigen::Array4f::Zero();  // x, y, z, intensity
  float offset_s = 0;
  float count = 0;
};

uint64_t PackedVoxel(const Eigen::Vector3f& point, double voxels_per_m) {
  constexpr int kBits = 21;
  const auto cell = [&](float coordinate) {
    return static_cast<uint64_t>(
        static_cast<int64_t>(coordinate * voxels_per_m + (1 << (kBits - 1))));
  };
  return cell(point.x()) ^ (cell(point.y()) << kBits) ^ (cell(point.z()) << (2 * kBits));
}

}  // namespace

Cloud VoxelFilter(const Cloud& cloud, double voxel_m, double own_box_m) {
  const bool has_intensity = !cloud.intensity.empty();
  const bool has_times = !cloud.offset_s.empty();
  const double voxels_per_m = 1 / voxel_m;
  std::vector<Sums> voxels;
  absl::flat_hash_map<uint64_t, uint32_t> places(cloud.size() / 4);
  uint64_t last_key = ~uint64_t{0};  // Neighbours in a scan often share a voxel.
  uint32_t place = 0;
  for (size_t i = 0; i < cloud.size(); ++i) {
    const Eigen::Vector3f point = cloud.point(i);
    if (2 * point.cwiseAbs().maxCoeff() < own_box_m) continue;
    if (const uint64_t key = PackedVoxel(point, voxels_per_m); key != last_key || voxels.empty()) {
      place = places.try_emplace(key, voxels.size()).first->second;
      if (place == voxels.size()) voxels.emplace_back();
      last_key = key;
    }
    Sums& sums = voxels[place];
    sums.fields +=
        Eigen::Array4f(point.x(), point.y(), point.z(), has_intensity ? cloud.intensity[i] : 0);
    if (has_times) sums.offset_s += cloud.offset_s[i];
    ++sums.count;
  }

  Cloud filtered;
  for (const Sums& sums : voxels) {
    const Eigen::Array4f mean = sums.fields / sums.count;
    filtered.Add(mean.head<3>());
    if (has_intensity) filtered.intensity.push_back(std::isfinite(mean[3]) ? mean[3] : 0);
    if (has_times) filtered.offset_s.push_back(sums.offset_s / sums.count);
  }
  return filtered;
}

double RangeQuantile(const Cloud& cloud, double share) {
  if (cloud.empty()) return 0;
  std::vector<float> squares(cloud.size());
  for (size_t i = 0; i < cloud.size(); ++i) squares[i] = cloud.point(i).squaredNorm();
  const auto chosen = squares.begin() + std::lround(share * (squares.size() - 1));
  std::nth_element(squares.begin(), chosen, squares.end());
  return std::sqrt(*chosen);
}

double VoxelForScene(const Cloud& cloud, double smallest_for_rings_m, double largest_m) {
  Eigen::Vector3f directions = Eigen::Vector3f::Zero();
  for (size_t i = 0; i < cloud.size(); ++i) directions += cloud.point(i).normalized();
  const bool all_around = directions.norm() < 0.75 * cloud.size();  // Wider than 120 degrees.
  const double range_m = RangeQuantile(cloud, 0.9);
  return all_around ? std::clamp(range_m / 12, smallest_for_rings_m, largest_m)
                    : std::clamp(range_m / 24, 0.15, largest_m);
}

}  // namespace wayfix
