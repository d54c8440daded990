#pragma once

#include <algorithm>
#include <cstdint>

#include "core/adaptive/map/cell_details.h"
#include "core/adaptive/map/moments.h"

namespace wayfix {

// A cell as the states of `adaptive` before version 5 hold it, in the map of planes and that of
// edges alike. It is only read.
struct alignas(64) WideCell {
  static constexpr uint32_t kUntilVersion = 4;

  uint64_t key;
  float normal[3], offset;
  float variance;      // Negative if the points are not flat.
  float refit_weight;  // The plane is stale once `weight` reaches this.
  float weight, sum[3], squares[6];
  uint32_t points;
  int8_t view[4];  // The direction of the last point's ray, times 127.
  uint32_t last_scan, scans;
  uint16_t last_spell, spells;
  int16_t occupancy;
  uint16_t misses;
  CellDetails details;

  Moments ToMoments() const {
    Moments moments{.weight = weight};
    std::ranges::copy(sum, moments.sum);
    std::ranges::copy(squares, moments.squares);
    return moments;
  }
};
static_assert(sizeof(WideCell) == 128);

}  // namespace wayfix
