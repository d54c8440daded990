#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace wayfix {

inline constexpr int kShiftsPerSide = 64;

using ShiftScores = std::array<int16_t, size_t{kShiftsPerSide} * kShiftsPerSide>;

// For each shift along x and y, adds `weight` times the sum of an image at some shifted cells to
// the score, and returns the highest score. `cells` are their indices at shift zero, rows are
// `stride` apart, and the image's values are at most 2.
int AddShiftScores(const uint8_t* image, int stride, std::span<const int> cells, int16_t weight,
                   ShiftScores& scores);

}  // namespace wayfix
