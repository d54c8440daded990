#pragma once

#include "core/scan/cloud.h"

namespace wayfix {

// Leaves out dust, snow and spray: near points that rays pass on all sides. A scan with only a few
// such points stays whole, as those are poles and twigs. `sensor` is in the scan's frame.
Cloud WithoutDust(Cloud scan, const Eigen::Vector3f& sensor);

}  // namespace wayfix
