#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/geometry/se3.h"
#include "core/mapping/keypoints.h"

namespace wayfix {

// A guess of where a query lies, good to about a pixel and two degrees. It needs verifying.
struct PlaceMatch {
  uint32_t place = 0;
  Eigen::Isometry2f motion;  // From the place's level frame to the query's; see Lift.
  int inliers = 0;           // Keypoints that coincide.
};

// Place recognition: finds places by the triangles that their keypoints form, with no hint of the
// pose. The time of a query is bounded, however many places there are.
class PlaceIndex {
 public:
  void Add(uint32_t place, const Keypoints& keypoints);

  // The distinct poses that fit, most inliers first, among the places that `is_wanted` accepts. A
  // place with repeating structure comes once for each way in which it fits. Thread-safe.
  std::vector<PlaceMatch> Find(const Keypoints& query,
                               const std::function<bool(uint32_t place)>& is_wanted) const;

  size_t bytes() const;

 private:
  struct Entry {
    std::array<float, 3> sides_m;
    uint32_t place;
    std::array<uint8_t, 3> corners;
  };

  absl::flat_hash_map<uint32_t, Keypoints> places_;
  absl::flat_hash_map<uint32_t, std::vector<Entry>> triangles_;  // By their quantised sides.
  uint32_t levels_ = 0;  // A bit for each size of quantisation in use.
};

}  // namespace wayfix
