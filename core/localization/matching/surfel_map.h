#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "core/localization/matching/surfel_tile.h"

namespace wayfix {

class MapIndex;

// A saved map, as localizers see it. Tiles never change, so any number of threads may share them.
class SurfelMap {
 public:
  virtual ~SurfelMap() = default;

  // The tile at a column and row, or null where the map has none. A localizer asks again for each
  // scan that it matches, and holds a tile no longer than that.
  virtual absl::StatusOr<std::shared_ptr<const SurfelTile>> Tile(int32_t x, int32_t y) = 0;

  // What a search of the whole map needs; see BuildMapIndex. Build it once, and give every caller
  // the same one. Without it, localizers search only around the poses that they are given.
  virtual absl::StatusOr<std::shared_ptr<const MapIndex>> Index() {
    return absl::UnimplementedError("it has no index");
  }
  // Says that Index may be called soon. It may wait a moment for that to be ready.
  virtual void PrefetchIndex() {}
};

}  // namespace wayfix
