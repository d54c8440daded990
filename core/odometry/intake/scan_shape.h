#pragma once

// What the shape of one scan gives away. Each function takes a sample of kLeastSample points
// or more.

#include <optional>

#include "core/base/health.h"
#include "core/odometry/intake/sample.h"

namespace wayfix {

// Points within this share of the range at which misses are reported count as misses. It covers the
// rounding of the compact uplink.
inline constexpr float kMissTolerance = 0.0015F;
// So many points at one range can show that they are misses. A vehicle's sample favours distant
// points, so it takes more of those: in a simulated city, eight met by chance.
inline constexpr size_t kLeastMisses = 8;
inline constexpr size_t kLeastSampledMisses = 24;

// The range at which the driver reports the rays that met nothing, if it does: the furthest points
// then crowd on a sphere around the sensor.
std::optional<float> FindMissRange(const Points& sample, size_t least_misses = kLeastMisses);

// Whether the points come from a 2D scanner.
bool IsPlanar(const Points& sample);

// The points' distance from the origin, if they lie so far to one side of it that no sensor there
// can have seen them.
std::optional<float> FindFarOffset(const Points& sample);
Warning FarOffsetWarning(float distance_m);

}  // namespace wayfix
