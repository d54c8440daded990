#pragma once

#include <cstdint>
#include <vector>

#include "client/recordings/io/input.h"
#include "client/recordings/io/numbers.h"

namespace wayfix {

inline constexpr size_t kMaxScanFiles = 10'000'000;
// Scans and poses further apart than this are taken to be stamped in a shorter unit.
inline constexpr double kLongestScanStepS = 30;

struct ScanTimes {
  std::vector<int64_t> stamps_ns;
  TimeUnit unit;  // As the file had them.
  size_t first_line;
};

// Reads a times.txt: one stamp a scan, alone or beside an index or a file name.
absl::StatusOr<ScanTimes> ReadScanTimes(Input input);

}  // namespace wayfix
