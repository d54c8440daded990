#pragma once

#include <cstdint>
#include <vector>

#include "core/maps/plane_cell.h"
#include "core/maps/plane_matches.h"
#include "core/scan/slices.h"

namespace wayfix {

// The rays of one scan, by direction. A ray that passes through a mapped object shows that the
// object has moved. The arguments must outlive this.
class SightLines {
 public:
  // Rays start at `placed.origin`. Only those that end on a known plane are used.
  SightLines(const PlacedCloud& placed, const PlaneMatches& matches);

  // Whether a ray passes through the points of `cell`, whose centre is relative to the origin.
  bool PassThrough(const PlaneCell& cell, const Eigen::Vector3f& centre, float size_m) const;

 private:
  const PlacedCloud& placed_;
  const PlaneMatches& matches_;
  std::vector<uint16_t> rays_;  // For each pixel, one more than the index of a point, or zero.
};

}  // namespace wayfix
