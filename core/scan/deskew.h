#pragma once

#include "core/geometry/se3.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Moves each point into the frame that a sensor with a constant `twist` (a second, in its own
// frame) has at `reference_s`, and drops the times. A cloud without times stays as it is. Exact to
// single precision while the sensor turns less than a radian between a point and the reference.
Cloud Deskew(Cloud cloud, const Vector6d& twist, float reference_s);

// Moves points from frame b to frame a, in single precision.
Cloud Transformed(const Pose& T_a_b, Cloud cloud);

}  // namespace wayfix
