#pragma once

#include <Eigen/Geometry>

#include "core/scan/cloud.h"

namespace wayfix {

// Puts a box, given in the sensor frame, into a scan: rays that meet it end on it, with 1 cm of
// noise. If the sensor is inside, they end on its walls.
void Occlude(const Eigen::AlignedBox3f& box, Scan& scan);

}  // namespace wayfix
