#include "core/localization/matching/voxel_means.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"

namespace wayfix {

void VoxelMeans::Add(const MapCloud& points) {
  const auto index = [this](double coordinate) {
    return static_cast<int64_t>(std::floor(coordinate / size_m_));
  };
  for (const MapPoint& point : points) {
    const Key key = {index(point.x), index(point.y), index(point.z)};
    const auto [found, is_new] = indices_.try_emplace(key, voxels_.size());
    if (is_new) {
      voxels_.push_back({key, point});
      continue;
    }
    MapPoint& mean = voxels_[found->second].mean;
    mean.weight += point.weight;
    const float share = point.weight / mean.weight;
    mean.x += share * (point.x - mean.x);
    mean.y += share * (point.y - mean.y);
    mean.z += share * (point.z - mean.z);
    mean.intensity += share * (point.intensity - mean.intensity);
  }
}

MapCloud VoxelMeans::Take() {
  return Take([](const Eigen::Vector3d&) { return true; });
}

MapCloud VoxelMeans::Take(const std::function<bool(const Eigen::Vector3d&)>& is_complete) {
  MapCloud means;
  indices_.clear();
  for (const Voxel& voxel : std::exchange(voxels_, {})) {
    const auto [x, y, z] = voxel.key;
    if (is_complete(size_m_ * Eigen::Vector3d(x + 1, y + 1, z + 1))) {
      means.push_back(voxel.mean);
    } else {
      indices_.emplace(voxel.key, voxels_.size());
      voxels_.push_back(voxel);
    }
  }
  return means;
}

MapCloud MergeInVoxels(const MapCloud& points, double size_m) {
  VoxelMeans means(size_m);
  means.Add(points);
  return means.Take();
}

absl::Status CheckResolution(double resolution_m) {
  if (resolution_m == 0 || (resolution_m >= 0.001 && resolution_m <= 1000)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("the resolution is ", resolution_m, " m; it must be 0, or from 0.001 to 1000"));
}

}  // namespace wayfix
