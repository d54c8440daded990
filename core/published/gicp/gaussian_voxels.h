#pragma once

#include <optional>

#include "core/published/gicp/gicp.h"
#include "core/published/gicp/voxel_table.h"

namespace wayfix {

// Inc-DLOM's incremental voxel map: one Gaussian a voxel, and no points.
class GaussianVoxels {
 public:
  // `memory` is the most scans that a voxel averages: the newest has a weight of at least
  // 1 / memory. The paper's rule is 2.
  GaussianVoxels(double voxel_m, int max_voxels, int memory)
      : voxels_(voxel_m, max_voxels), memory_(memory) {}

  // Eq. 10, 14 and 15. Evicted voxels are appended to `retired`, if it is set.
  void Merge(const Surfaces& surfaces, const Pose& T_map_sensor, MapCloud* retired);
  // The voxel that holds `point` (Eq. 11).
  std::optional<Gaussian> Find(const Eigen::Vector3d& point) const;

  MapCloud Snapshot() const;
  double voxel_m() const { return voxels_.voxel_m(); }
  size_t size() const { return voxels_.entries().size(); }
  size_t bytes() const { return voxels_.bytes(); }
  void Transfer(Archive& archive) { archive(voxels_); }

 private:
  struct Voxel {
    Eigen::Vector3f mean = Eigen::Vector3f::Zero();        // From the voxel's corner.
    Eigen::Matrix3f covariance = Eigen::Matrix3f::Zero();  // The voxel's side is the unit.
    float intensity = 0;
    float count = 0;

    // Gives `other` one of `parts` equal shares.
    void Mix(const Voxel& other, float parts, float voxel_m);
    void Transfer(Archive& archive) { archive(mean, covariance, intensity, count); }
  };

  MapPoint ToMapPoint(const VoxelTable<Voxel>::Entry& entry) const;

  VoxelTable<Voxel> voxels_;
  float memory_;
};

// Each point matches the voxel that it falls into.
Alignment AlignGicp(const Surfaces& source, const GaussianVoxels& target, const Pose& guess,
                    const GicpOptions& options, Workers& workers);

}  // namespace wayfix
