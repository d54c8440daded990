#pragma once

#include <cstdint>
#include <vector>

#include "core/scan/cloud.h"
#include "server/store/records.h"

namespace wayfix {

// A map as it was at one instant: the union of three parts. MapReader gives its points.
struct MapView {
  // Pieces in the store, which do not change. Layer 0 has none.
  int64_t layer = 0;
  int64_t first_sequence = 0, last_sequence = 0;

  std::vector<TilePiece> pieces;  // Those still on their way to the store.
  MapCloud points;                // The rest.

  // Orders each tile's points, so that a drive reads the same however it was cut into pieces.
  bool sorted = false;
};

}  // namespace wayfix
