#pragma once

#include <cmath>
#include <string_view>

#include "core/scan/cloud.h"
#include "proto/codec/compact_columns.h"

namespace wayfix {

inline constexpr float kUsualCoordinateLimit = 10'000;

// Whether a point is finite, off the origin, and within `limit` along each axis.
inline bool IsSendable(float x, float y, float z, float limit = kUsualCoordinateLimit) {
  return std::abs(x) < limit && std::abs(y) < limit && std::abs(z) < limit &&
         (x != 0 || y != 0 || z != 0);
}

// The limit for the points of this scan. It is a thousand times the usual one if hardly any point
// is near: the scan may then be in millimetres or in a world frame, which the server is to judge.
float CoordinateLimit(const Cloud& scan);

// What the compact encoding sends of a scan, and how finely.
struct Uplink {
  Cloud points;  // In the scan's order, and not yet rounded.
  Scale position, intensity, offset;
};

// Leaves out invalid points, and most of the misses that a driver reports at the greatest range. If
// more remain than the method needs, it averages them in voxels whose size follows the scan's
// range, and sends an even sample of the means. The Python package gives the same result bit for
// bit, so change the two together with docs/point-encodings.md. That is also why this does not use
// the voxel filters of core, which are free to change.
// It sends `percent` of the points that the method needs.
Uplink PlanUplink(const Cloud& scan, std::string_view method, int percent = 100);

// Zeroes intensities that are not finite, and returns the quantisation step: the power of two that
// puts the 90th percentile at 16 to 32 steps, whatever the sensor's unit.
float CleanIntensity(std::vector<float>& intensity);

}  // namespace wayfix
