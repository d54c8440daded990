#pragma once

#include <cstddef>

namespace wayfix {

struct Cloud;

// No sensor sees this far; a point beyond it is a driver's marker or a fault.
inline constexpr float kMaxRangeM = 10'000;

// Whether a point is finite, off the origin and within kMaxRangeM.
inline bool IsUsablePoint(float x, float y, float z) {
  const float squared = x * x + y * y + z * z;
  return squared > 0 && squared < kMaxRangeM * kMaxRangeM;
}

struct Survey {
  bool clean = true;  // Every point is usable, with a finite intensity and time.
  // The span of the point times. Zero without them, and meaningless unless `clean`.
  float begin_s = 0;
  float end_s = 0;
};

// One pass that reads every point.
Survey SurveyCloud(const Cloud& cloud);

}  // namespace wayfix
