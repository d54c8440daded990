#pragma once

#include <optional>

#include "core/localization/evidence.h"

namespace wayfix {

// A pose that a scan has been aligned to, and what the scan says of it.
struct Fix {
  PoseBelief belief;
  Evidence evidence;
  uint32_t iterations = 0;
};

// Aligns and weighs `points` points of the scan.
Fix Match(MapWindow& map, const Cloud& scan, size_t points, uint64_t turn, const PoseBelief& prior,
          double slack_m);

// Enough points for Evidence::Proves.
inline constexpr size_t kProofPoints = 1500;

struct SearchArea {
  Pose T_map_body;           // The middle of the area.
  Eigen::Vector3d pivot;     // Where, in the map, the vehicle was when its heading was guessed.
  std::optional<Pose> lead;  // One more pose to try.
};

struct SearchResult {
  Fix best;
  bool ambiguous = false;  // Another pose suits the scan about as well.
};

// Looks for the scan's pose within about 3 m and 20 degrees. Another `turn` tries other starts.
SearchResult Search(MapWindow& map, const Cloud& scan, const SearchArea& area, uint64_t turn);

}  // namespace wayfix
