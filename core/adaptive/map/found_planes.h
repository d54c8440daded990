#pragma once

#include <cstdint>
#include <vector>

#include "core/adaptive/map/cell_grid.h"
#include "core/adaptive/map/plane_cell.h"
#include "core/adaptive/map/plane_matches.h"
#include "core/adaptive/sampling/slices.h"

namespace wayfix {

// The planes that a cloud's points have found in one level of the map, still packed as cells hold
// them. Copying is all that is done point by point; the arithmetic is done in vectors.
struct FoundPlanes {
  std::vector<uint32_t> normal_xy, normal_z_offset;
  std::vector<uint32_t> variance_misses;  // A variance of zero: no plane.

  void Clear(size_t size) {
    normal_xy.resize(size);
    normal_z_offset.resize(size);
    variance_misses.assign(size, 0);
  }
  // Gives point `i` the cell's plane, if `found` and if there is one. Returns whether it did.
  bool Set(size_t i, const PlaneCell& cell, bool found) {
    const auto pair = [](int16_t low, int16_t high) {
      return uint32_t{static_cast<uint16_t>(low)} | uint32_t{static_cast<uint16_t>(high)} << 16;
    };
    const uint32_t variance = cell.variance & -uint32_t{found};
    normal_xy[i] = pair(cell.normal[0], cell.normal[1]);
    normal_z_offset[i] = pair(cell.normal[2], cell.offset);
    variance_misses[i] = variance << 16 | cell.misses;
    return variance != 0;
  }

  // Sets the matches of the points that have a plane, and leaves the others. `located` places the
  // points in cells of `size_m`, and `noise_m` is that of one raw point.
  void Unpack(const SlicedCloud& cloud, const PlacedCloud& placed, const Located& located,
              float size_m, float noise_m, PlaneMatches& matches) const;
};

}  // namespace wayfix
