#pragma once

#include <cmath>

#include "core/scan/cloud.h"

namespace wayfix {

// A scan's successive points differ little in two of these three, whether it comes by rings or by
// columns. The angles are measured along a diamond, which takes no trigonometry, and so comes out
// the same everywhere.
struct Polar {
  float range;
  float around;  // -1 at -y, 0 at x, 1 at y, 2 at -x, and 3 at -y again.
  float up;      // From -1 to 1.
};

inline Polar ToPolar(float x, float y, float z) {
  constexpr float kTiny = 0x1p-40F;
  const float level2 = x * x + y * y;
  const float side = y / (std::abs(x) + std::abs(y) + kTiny);
  return {std::sqrt(level2 + z * z), x < 0 ? 2 - side : side,
          z / (std::sqrt(level2) + std::abs(z) + kTiny)};
}

// In place: x, y and z hold the three coordinates of Polar.
void ToPolar(Cloud& cloud);
// Undoes that for the points from `first` on.
void FromPolar(Cloud& cloud, size_t first);

}  // namespace wayfix
