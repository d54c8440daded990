#pragma once

#include <span>
#include <vector>

#include "core/localization/search/view.h"

namespace wayfix {

// What a vehicle has seen lately, as one cloud: the query of a search. It lies in the "local
// frame", which is level and has its origin at the middle viewpoint.
struct Surroundings {
  // `views` is not empty. `up` is roughly opposite to gravity, in the path frame.
  Surroundings(std::span<const View> views, const Eigen::Vector3d& up);

  double voxel_m;
  Pose T_local_path;
  Cloud cloud;  // One point a voxel, without the trails of traffic.
};

}  // namespace wayfix
