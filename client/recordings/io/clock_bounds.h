#pragma once

#include <cstdint>

namespace wayfix {

// A clock offset smaller than this cannot be told from a sensor's latency.
inline constexpr int64_t kEvidentSkewNs = 1'000'000'000;

// Latency, and sensors that start and stop apart, hide a smaller step forward of one clock.
inline constexpr int64_t kEvidentStepNs = 5'000'000'000;

// No recording has one sensor start this long before or after another.
inline constexpr double kLongestLeadS = 3600;

}  // namespace wayfix
