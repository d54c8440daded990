#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "core/mapping/birds_eye.h"

namespace wayfix {

// A motion from a source's level frame to a target's.
struct PlanarGuess {
  Eigen::Isometry2f motion;
  float score = 0;  // How much structure it brings together, in pixels of the search.
};

// Adds eight scores to eight others. The compiler makes one vector addition of this.
inline void AddEight(const int16_t* terms, int16_t* scores) {
  std::array<int16_t, 8> sums;
  for (int i = 0; i < 8; ++i) sums[i] = static_cast<int16_t>(scores[i] + terms[i]);
  std::ranges::copy(sums, scores);
}

// Correlative matching of bird's-eye images with one target. Unlike keypoints it uses all
// structure, so it also works where there is little but walls; but it can search only a window.
class Correlator {
 public:
  using Image = Eigen::Array<int16_t, Eigen::Dynamic, Eigen::Dynamic>;
  static constexpr float kMaxReachPixels = 64;

  explicit Correlator(const BirdsEye& target);

  // Tries every shift within `reach_m` and every turn within `reach_rad` of `around`, and returns
  // up to `count` distinct peaks, best first. They are good to about two pixels and one degree.
  std::vector<PlanarGuess> Search(const BirdsEye& source, const Eigen::Isometry2f& around,
                                  double reach_m, double reach_rad, size_t count) const;

  // The score of one motion, as a share of the structure in the view that has less.
  float Overlap(const BirdsEye& source, const Eigen::Isometry2f& motion) const;

  // The share of a view's structure that meets other structure of it, at the best shift that is a
  // peak of its own. It is high for rows of racks, columns or doors.
  static float SelfSimilarity(const BirdsEye& view);

 private:
  float cell_m_;
  size_t occupied_cells_;
  Image likelihood_;  // At half the target's resolution, with an empty margin.
};

}  // namespace wayfix
