#pragma once

#include <cmath>
#include <cstdint>

namespace wayfix {

// Stamps lie within this many nanoseconds of zero (146 years), so their differences fit an int64.
inline constexpr int64_t kMaxStampNs = (int64_t{1} << 62) - 1;

inline bool IsValidStamp(int64_t stamp_ns) {
  return stamp_ns >= -kMaxStampNs && stamp_ns <= kMaxStampNs;
}
inline double ToSeconds(int64_t duration_ns) { return static_cast<double>(duration_ns) * 1e-9; }
inline int64_t ToNanoseconds(double duration_s) { return std::llround(duration_s * 1e9); }

}  // namespace wayfix
