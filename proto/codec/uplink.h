#pragma once

#include <cmath>
#include <string_view>

#include "core/scan/cloud.h"
#include "proto/codec/compact_columns.h"

namespace wayfix {

// Whether a point is finite, off the origin, and within 10 km along each axis.
inline bool IsSendable(float x, float y, float z) {
  constexpr float kLimitM = 10'000;
  return std::abs(x) < kLimitM && std::abs(y) < kLimitM && std::abs(z) < kLimitM &&
         (x != 0 || y != 0 || z != 0);
}

// What the compact encoding sends of a scan, and how finely.
struct Uplink {
  Cloud points;  // In the scan's order, and not yet rounded.
  Scale position, intensity, offset;
};

// Leaves out invalid points. If more remain than the method needs, it averages them in voxels whose
// size follows the scan's range, and sends an even sample of the means. The Python package gives
// the same result bit for bit, so change the two together with docs/point-encodings.md. That is
// also why this does not use the voxel filters of core, which are free to change.
Uplink PlanUplink(const Cloud& scan, std::string_view method);

}  // namespace wayfix
