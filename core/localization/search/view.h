#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/scan/cloud.h"

namespace wayfix {

// A scan as a search keeps it. It lies in the "path frame", in which the localizer adds up
// odometry's steps.
struct View {
  View() = default;
  View(const Cloud& scan, const Pose& T_path_body, const Eigen::Vector3d& sensor_in_body);

  // From the viewpoint to a point, in metres.
  Eigen::Vector3f Ray(size_t i) const {
    return kStepM * Eigen::Vector3f(rays[i][0], rays[i][1], rays[i][2]);
  }

  bool IsCovered() const;  // Whether hardly a ray gets further than a hood would let it.

  void Transfer(Archive& archive);

  static constexpr float kStepM = 0.004;

  Eigen::Vector3d viewpoint = Eigen::Vector3d::Zero();
  // The resolution at which the scene is searched for. It follows the scan's ranges.
  double voxel_m = 0;
  std::vector<std::array<int16_t, 3>> rays;
};

}  // namespace wayfix
