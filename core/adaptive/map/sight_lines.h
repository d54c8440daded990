#pragma once

#include <cstdint>
#include <vector>

#include "core/adaptive/map/plane_matches.h"
#include "core/adaptive/sampling/slices.h"

namespace wayfix {

// The shortest ray of a scan in each direction. A ray that runs on past a mapped object suggests
// that the object has moved. Rays start at `placed.origin`; the arguments must outlive this.
class SightLines {
 public:
  SightLines(const PlacedCloud& placed, const PlaneMatches& matches);

  struct Passing {
    uint32_t point;
    Eigen::Vector3f end;  // Of the ray.
  };
  // The `points` within `reach_m` whose ray ends on a known surface that they stand in front of by
  // `clearance_m`. A grazing ray runs on past nearer parts of its own surface, too.
  std::vector<Passing> FindPassing(const PlacedCloud& points, float clearance_m,
                                   float reach_m) const;
  size_t rays() const { return placed_.size(); }

 private:
  const PlacedCloud& placed_;
  const PlaneMatches& matches_;
  std::vector<uint32_t> rays_;  // For each pixel, a coarse length above the index of a point.
};

}  // namespace wayfix
