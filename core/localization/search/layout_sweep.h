#pragma once

#include <vector>

#include "core/localization/matching/map_window.h"
#include "core/localization/search/guess.h"
#include "core/localization/search/surroundings.h"

namespace wayfix {

// Correlates the floor plan of the surroundings with the map's, at every heading and every position
// in a square. It misses nothing that looks alike from above, but its cost grows with the area.
class LayoutSweep {
 public:
  explicit LayoutSweep(const Surroundings& surroundings);

  double square_m() const;
  // The poses that fit best with the local origin in the square around `centre`, best first. Their
  // scores are from 0 to 1, and none is below `least_score`.
  std::vector<Guess> Sweep(MapWindow& map, const Eigen::Vector3d& centre, float least_score) const;

 private:
  double voxel_m_;
  // Samples of the cells in which something stands, and of the open floor. In cells from the
  // origin.
  std::vector<Eigen::Vector2f> standing_, open_;
};

// Whether a score is close enough to the best that the place may be the true one.
inline float LeastScoreBeside(float best) { return std::max(0.2F, 0.7F * best); }

}  // namespace wayfix
