#include "core/localization/search/surroundings.h"

#include <algorithm>

#include "core/mapping/birds_eye.h"
#include "core/mapping/moving_points.h"
#include "core/mapping/patches.h"
#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

double MedianVoxel(std::span<const View> views) {
  std::vector<double> voxels;
  for (const View& view : views) voxels.push_back(view.voxel_m);
  const auto median = voxels.begin() + std::ssize(voxels) / 2;
  std::ranges::nth_element(voxels, median);
  return *median;
}

// In the order of cubes of kPatchVoxels a side, it fits a shape to each.
std::vector<Patch> PatchesOf(const Cloud& cloud, double voxel_m) {
  const auto per_cube = static_cast<float>(1 / (kPatchVoxels * voxel_m));
  std::vector<std::pair<uint32_t, uint32_t>> order;  // The cube and the index of each point.
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    const Eigen::Array3f cube = cloud.point(i).array() * per_cube + 16;
    if (!((cube >= 0).all() && (cube < 32).all())) continue;
    order.emplace_back(cube.cast<int>().matrix().dot(Eigen::Vector3i(1, 32, 32 * 32)), i);
  }
  std::ranges::sort(order);
  std::vector<Patch> patches;
  std::vector<Eigen::Vector3f> points;
  for (size_t i = 0; i < order.size(); ++i) {
    points.push_back(cloud.point(order[i].second));
    if (i + 1 < order.size() && order[i + 1].first == order[i].first) continue;
    if (points.size() >= 5) patches.push_back(FitPatch(points, voxel_m));
    points.clear();
  }
  ShufflePatches(patches);
  return patches;
}

}  // namespace

Surroundings::Surroundings(std::span<const View> views, const Eigen::Vector3d& up)
    : voxel_m(MedianVoxel(views)),
      T_local_path(Levelling(up.cast<float>()) *
                   Eigen::Translation3d(-views[views.size() / 2].viewpoint)) {
  const Eigen::Matrix3f R_local_path = T_local_path.linear().cast<float>();
  const Eigen::Affine3f to_voxels(Eigen::Scaling(static_cast<float>(1 / voxel_m)));
  MovingPoints moving;
  Cloud all;
  for (const View& view : views) {
    const Eigen::Vector3f viewpoint = (T_local_path * view.viewpoint).cast<float>();
    Cloud seen;
    for (size_t i = 0; i < view.rays.size(); ++i) {
      const Eigen::Vector3f point = viewpoint + R_local_path * view.Ray(i);
      seen.Add(point);
      all.Add(point);
    }
    moving.Watch(seen, to_voxels, viewpoint);
  }
  const Cloud thinned = VoxelFilter(all, voxel_m);

  const Pose levelling = Levelling(FindUp(PatchesOf(thinned, voxel_m)));
  const Eigen::Matrix3f to_level = levelling.linear().cast<float>();
  T_local_path = levelling * T_local_path;
  for (size_t i = 0; i < thinned.size(); ++i) {
    if (!moving.IsMoving(to_voxels * thinned.point(i))) cloud.Add(to_level * thinned.point(i));
  }
}

}  // namespace wayfix
