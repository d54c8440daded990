#include "core/published/gicp/gaussian_voxels.h"

namespace wayfix {

void GaussianVoxels::Merge(const Surfaces& surfaces, const Pose& T_map_sensor, MapCloud* retired) {
  // Surfaces that share a voxel are pooled first. Merged one by one, the last in scan order would
  // outweigh the others, and pull the mean the same way in every scan.
  VoxelTable<Voxel> scan(voxel_m(), surfaces.size());
  scan.Reserve(surfaces.size());
  const Eigen::Matrix3f rotation = T_map_sensor.linear().cast<float>();
  for (const Surface& surface : surfaces) {
    const Eigen::Vector3d point = T_map_sensor * surface.point.cast<double>();
    const VoxelIndex index = scan.IndexOf(point);
    Voxel& pool = scan.Use(index);
    pool.Mix({(point - scan.Corner(index)).cast<float>(),
              Surface{.normal = rotation * surface.normal}.Covariance(), surface.intensity},
             pool.count + 1, voxel_m());
  }
  for (const auto& entry : scan.entries()) {
    Voxel& voxel = voxels_.Use(entry.index);
    voxel.Mix(entry.cell, std::min(voxel.count + 1, memory_), voxel_m());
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

// The moments of the mixture of both Gaussians, about the merged mean.
void GaussianVoxels::Voxel::Mix(const Voxel& other, float parts, float voxel_m) {
  const float weight = 1 / parts;
  const Eigen::Vector3f step = other.mean - mean;
  const Eigen::Vector3f spread = step / voxel_m;
  covariance = (1 - weight) * (covariance + weight * spread * spread.transpose()) +
               weight * other.covariance;
  mean += weight * step;
  intensity += weight * (other.intensity - intensity);
  ++count;
}

MapPoint GaussianVoxels::ToMapPoint(const VoxelTable<Voxel>::Entry& entry) const {
  const Eigen::Vector3d mean = voxels_.Corner(entry.index) + entry.cell.mean.cast<double>();
  return {mean.x(), mean.y(), mean.z(), entry.cell.intensity, entry.cell.count};
}

Alignment AlignGicp(const Surfaces& source, const GaussianVoxels& target, const Pose& guess,
                    const GicpOptions& options, Workers& workers) {
  const auto voxel = [&](size_t, const Eigen::Vector3d& point,
                         const Eigen::Vector3f&) -> std::optional<GicpMatch> {
    if (const auto found = target.Find(point)) return GicpMatch{*found};
    return std::nullopt;
  };
  return AlignGicp(source, voxel, guess, options, workers);
}

}  // namespace wayfix
