#include "core/localization/search/view.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/localization/align.h"

namespace wayfix {
namespace {

constexpr size_t kMaxRays = 4000;
constexpr double kFinestVoxelM = 0.05, kCoarsestVoxelM = 0.5;
constexpr double kVoxelsInRange = 64;  // Four points in five are nearer than this.

}  // namespace

View::View(const Cloud& scan, const Pose& T_path_body, const Eigen::Vector3d& sensor_in_body)
    : viewpoint(T_path_body * sensor_in_body), voxel_m(kCoarsestVoxelM) {
  std::vector<double> ranges;
  for (const Eigen::Vector3d& point : TakeSample(scan, kMaxRays, 0)) {
    const Eigen::Vector3d ray = T_path_body.linear() * (point - sensor_in_body);
    const Eigen::Array3d steps = (ray / kStepM).array().round();
    if (!(steps.abs() < INT16_MAX).all()) continue;
    rays.push_back({static_cast<int16_t>(steps.x()), static_cast<int16_t>(steps.y()),
                    static_cast<int16_t>(steps.z())});
    ranges.push_back(ray.norm());
  }
  if (ranges.empty()) return;
  const auto far = ranges.begin() + std::ssize(ranges) * 4 / 5;
  std::ranges::nth_element(ranges, far);
  voxel_m = std::clamp(*far / kVoxelsInRange, kFinestVoxelM, kCoarsestVoxelM);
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
