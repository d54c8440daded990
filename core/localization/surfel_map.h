#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "core/localization/surfel_tile.h"

namespace wayfix {

// A saved map, as localizers see it. Tiles never change, so any number of threads may share them.
class SurfelMap {
 public:
  virtual ~SurfelMap() = default;

  // The tile at a column and row, or null where the map has none. A localizer asks again for each
  // scan that it matches, and holds a tile no longer than that.
  virtual absl::StatusOr<std::shared_ptr<const SurfelTile>> Tile(int32_t x, int32_t y) = 0;
};

}  // namespace wayfix
