#pragma once

#include <optional>
#include <vector>

#include "core/base/health.h"
#include "core/scan/cloud.h"

namespace wayfix {

// No sensor takes longer over a sweep, or stamps it further from its points.
inline constexpr float kMaxSweepS = 1;

// What is left of a scan when the points and times that cannot be right are taken out.
struct Screened {
  std::optional<Cloud> repaired;  // Absent when the scan needed no repair.
  // The span of the point times. Both are zero when the times are absent or of no use.
  float begin_s = 0;
  float end_s = 0;
  std::vector<Warning> warnings;
};

Screened Screen(const Cloud& cloud);

}  // namespace wayfix
