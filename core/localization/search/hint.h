#pragma once

#include "core/geometry/se3.h"

namespace wayfix {

class Archive;

// What a person, or an earlier lock, says of the vehicle's pose at one instant.
struct Hint {
  // From worst to best.
  enum class Fit {
    kNone,
    kNear,   // Within what a rough pose may be off.
    kExact,  // So close that a look-alike would hardly lie there by chance.
  };

  // How well it agrees with a placement of the path in the map.
  Fit FitOf(const Pose& T_map_path) const;
  void Transfer(Archive& archive);

  Pose T_map_body = Pose::Identity();
  Pose T_path_body = Pose::Identity();  // At the same instant.
  bool on_ground = false;               // Only its x, y and heading count.
};

// A circle in which the vehicle is, as GNSS gives it.
struct Region {
  void Transfer(Archive& archive);

  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  double radius_m = 0;
};

}  // namespace wayfix
