// Links: wayfix_recordings_grid
//
// The first byte is the cell's size, and each three more are a point.

#include <cstdint>
#include <cstdlib>

#include "client/recordings/grid/occupancy_grid.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size == 0) return 0;
  wayfix::MapCloud map;
  for (size_t i = 1; i + 3 <= size; i += 3)
    map.push_back({0.06 * data[i], 0.06 * data[i + 1] + 5e6, 0.06 * data[i + 2]});
  const auto grid = wayfix::MakeOccupancyGrid(map, {.cell_m = 0.03 * data[0]});
  if (grid.ok() && grid->cells.size() != static_cast<size_t>(grid->width) * grid->height)
    std::abort();
  return 0;
}
