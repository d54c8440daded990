#include "core/localization/search/view.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/localization/matching/align.h"
#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

constexpr size_t kMaxRays = 4000;
constexpr double kFinestVoxelM = 0.05, kCoarsestVoxelM = 0.5;
constexpr double kVoxelsInRange = 64;  // Four points in five are nearer than this.

double VoxelFor(const Cloud& rays) {
  return std::clamp(RangeQuantile(rays, 0.8) / kVoxelsInRange, kFinestVoxelM, kCoarsestVoxelM);
}

}  // namespace

View::View(const Cloud& scan, const Pose& T_path_body, const Eigen::Vector3d& sensor_in_body)
    : viewpoint(T_path_body * sensor_in_body) {
  Cloud all;
  for (size_t i = 0; i < scan.size(); ++i) {
    const Eigen::Vector3d ray =
        T_path_body.linear() * (scan.point(i).cast<double>() - sensor_in_body);
    if (ray.norm() < kStepM * INT16_MAX) all.Add(ray.cast<float>());
  }
  // Some methods keep far more near points than others. Thinning evens that out.
  for (int pass = 0; pass < 2; ++pass) all = VoxelFilter(all, VoxelFor(all));
  voxel_m = VoxelFor(all);
  for (const Eigen::Vector3d& ray : TakeSample(all, kMaxRays, 0)) {
    const Eigen::Array3d steps = (ray / kStepM).array().round();
    rays.push_back({static_cast<int16_t>(steps.x()), static_cast<int16_t>(steps.y()),
                    static_cast<int16_t>(steps.z())});
  }
}

bool View::IsCovered() const {
  constexpr float kHoodM = 0.5;
  size_t beyond = 0;
  for (size_t i = 0; i < rays.size(); ++i) beyond += Ray(i).norm() > kHoodM ? 1 : 0;
  return beyond <= rays.size() / 10;
}

void View::Transfer(Archive& archive) {
  archive(viewpoint, voxel_m, rays);
  archive.Require(viewpoint.allFinite() && voxel_m >= kFinestVoxelM && voxel_m <= kCoarsestVoxelM,
                  "a view of the search");
}

}  // namespace wayfix
