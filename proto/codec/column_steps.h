#pragma once

// The steps that the compact and the sampled encoding share.

#include <cstdint>

#include "absl/status/statusor.h"
#include "proto/codec/compact_columns.h"

namespace wayfix {

// Quantises, delta-codes and zigzag-codes the values, so that small differences of either sign
// become small unsigned numbers.
std::vector<uint32_t> Differences(std::span<const float> values, Scale scale);
// Undoes the zigzag.
inline uint32_t Unfolded(uint32_t folded) { return folded >> 1 ^ (0 - (folded & 1)); }

// Appends one zstd frame. Each plane has its own statistics, so each gets its own block.
void CompressPlanes(std::string_view planes, size_t plane_bytes, std::string& chunk);
// A plane has one byte for each of `count` points. An error names the `encoding`.
absl::StatusOr<std::vector<uint8_t>> DecompressPlanes(std::string_view frame, size_t planes,
                                                      size_t count, std::string_view encoding);

}  // namespace wayfix
