#pragma once

#include "core/geometry/se3.h"

namespace wayfix {

// Whether a pose is a rotation and a shift of a sane size, as one from damaged bytes may not be.
inline bool IsRigid(const Pose& pose) {
  const Eigen::Matrix3d rotation = pose.linear();
  return (rotation.transpose() * rotation - Eigen::Matrix3d::Identity()).norm() < 1e-6 &&
         pose.translation().norm() < 1e12;
}

}  // namespace wayfix
