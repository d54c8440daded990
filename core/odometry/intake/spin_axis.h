#pragma once

#include <Eigen/Core>
#include <optional>

#include "core/odometry/method/method.h"

namespace wayfix {

// Where a spinning sensor stood, in the frame of its points.
struct SpinAxis {
  Eigen::Vector2f position;  // In metres. The axis is parallel to z.
  float residual_m = 0;      // The median distance of a point from the ray that its time gives it.
};

// Finds the axis about which the points' azimuth makes one even turn over their times. What the
// rays meet has no part in that. Absent without times, and for sensors that scan in another way.
std::optional<SpinAxis> FindSpinAxis(const Sweep& sweep);

}  // namespace wayfix
