#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/adaptive/map/plane_matches.h"
#include "core/adaptive/sampling/slices.h"

namespace wayfix {

// The shortest ray of a scan in each direction. A ray that runs on past a mapped object suggests
// that the object has moved. Rays start at `placed.origin`; the arguments must outlive this.
class SightLines {
 public:
  SightLines(const PlacedCloud& placed, const PlaneMatches& matches);

  // The end of the ray toward `point`, if it lies on a known surface that `point` stands in front
  // of by `clearance_m`. A grazing ray runs on past nearer parts of its own surface, too.
  std::optional<Eigen::Vector3f> EndBehind(const Eigen::Vector3f& point, float clearance_m) const;

 private:
  const PlacedCloud& placed_;
  const PlaneMatches& matches_;
  std::vector<uint32_t> rays_;  // For each pixel, a coarse length above the index of a point.
};

}  // namespace wayfix
