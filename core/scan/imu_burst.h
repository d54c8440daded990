#pragma once

#include <cstdint>

namespace wayfix {

// A driver that stamps IMU samples on arrival gives those that arrive together equal or nearly
// equal stamps: a burst. Whoever sends samples ahead of a scan keeps a burst together.

// Samples less than this far apart are of one burst, or of a very fast IMU.
inline constexpr int64_t kImuBurstStepNs = 500'000;
// A longer silence is a gap.
inline constexpr double kLongestImuBurstS = 0.25;

}  // namespace wayfix
