#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "client/recordings/grid/grid_options.h"
#include "core/scan/cloud.h"

namespace wayfix {

inline constexpr uint64_t kMaxGridCells = 400'000'000;

// A map seen from above.
struct OccupancyGrid {
  enum class Cell : uint8_t { kUnknown, kFree, kOccupied };

  double cell_m = 0;
  Eigen::Vector2d origin;  // The corner of the first cell, where x and y are least.
  int width = 0, height = 0;
  std::vector<Cell> cells;  // Row after row, by rising y.
};

// A map keeps no rays, so a cell is free where the floor was seen and nothing stands on it. It is
// occupied where something stands in the vehicle's way or the floor drops. The map's z must be up.
absl::StatusOr<OccupancyGrid> MakeOccupancyGrid(const MapCloud& map, const GridOptions& options);

}  // namespace wayfix
