#include "core/maps/gaussian_voxels.h"

namespace wayfix {

void GaussianVoxels::Merge(const Surfaces& surfaces, const Pose& T_map_sensor, MapCloud* retired) {
  const Eigen::Matrix3f rotation = T_map_sensor.linear().cast<float>();
  for (const Surface& surface : surfaces) {
    const Eigen::Vector3d point = T_map_sensor * surface.point.cast<double>();
    const VoxelIndex index = voxels_.IndexOf(point);
    Voxel& voxel = voxels_.Use(index);
    const float weight = 1 / std::min(++voxel.count, memory_);
    const Eigen::Vector3f step = (point - voxels_.Corner(index)).cast<float>() - voxel.mean;
    const Eigen::Vector3f spread = step / voxel_m();
    // The moments of the mixture of the two Gaussians, about the merged mean.
    voxel.covariance = (1 - weight) * (voxel.covariance + weight * spread * spread.transpose()) +
                       weight * Surface{.normal = rotation * surface.normal}.Covariance();
    voxel.mean += weight * step;
    voxel.intensity += weight * (surface.intensity - voxel.intensity);
  }
  voxels_.Evict([&](const auto& entry) {
    if (retired != nullptr) retired->push_back(ToMapPoint(entry));
  });
}

std::optional<Gaussian> GaussianVoxels::Find(const Eigen::Vector3d& point) const {
  const VoxelIndex index = voxels_.IndexOf(point);
  const Voxel* voxel = voxels_.Find(index);
  if (voxel == nullptr) return std::nullopt;
  return Gaussian{voxels_.Corner(index) + voxel->mean.cast<double>(), voxel->covariance};
}

MapCloud GaussianVoxels::Snapshot() const {
  MapCloud points;
  points.reserve(size());
  for (const auto& entry : voxels_.entries()) points.push_back(ToMapPoint(entry));
  return points;
}

MapPoint GaussianVoxels::ToMapPoint(const VoxelTable<Voxel>::Entry& entry) const {
  const Eigen::Vector3d mean = voxels_.Corner(entry.index) + entry.cell.mean.cast<double>();
  return {mean.x(), mean.y(), mean.z(), entry.cell.intensity, entry.cell.count};
}

}  // namespace wayfix
