#pragma once

#include "proto/codec/compact_columns.h"

// The columns of a sampled chunk. Each field is quantised and delta-coded as in a compact one. A
// sample's differences range widely, and byte planes would waste a sixth on them. So each becomes a
// symbol for its magnitude, which zstd compresses, and its lower bits, which nothing could.

namespace wayfix {

// As WriteCompactColumns and AppendCompactColumns.
void WriteSampledColumns(const std::vector<std::span<const float>>& columns,
                         const std::vector<Scale>& scales, std::string& chunk);
absl::Status AppendSampledColumns(std::string_view body, size_t count,
                                  const std::vector<std::vector<float>*>& columns);

}  // namespace wayfix
