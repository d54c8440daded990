#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

// The body of a compact chunk. Each field is quantised, delta-coded, split into byte planes and
// compressed with zstd.

namespace wayfix {

// Values are rounded to base + n * step.
struct Scale {
  float step = 1;
  float base = 0;
};

// Appends to `chunk`. The columns have one length, and each has a scale with a positive step.
// Values saturate at 2^30 steps, as does NaN.
void WriteCompactColumns(const std::vector<std::span<const float>>& columns,
                         const std::vector<Scale>& scales, std::string& chunk);

// Appends `count` values to each column, or on an error to none.
absl::Status AppendCompactColumns(std::string_view body, size_t count,
                                  const std::vector<std::vector<float>*>& columns);

}  // namespace wayfix
