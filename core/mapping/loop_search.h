#pragma once

#include <memory>
#include <vector>

#include "core/mapping/loop_verifier.h"
#include "core/mapping/place_index.h"

namespace wayfix {

struct FoundLoop {
  Constraint constraint;    // From the newest submap to an earlier one.
  double correction_m = 0;  // How far it moves the newest submap from where the graph had it.
};

// Chooses which earlier submaps the newest is compared with, and how, by how uncertain the pose
// graph is of each. Those that it places roughly are searched for in a window around that place,
// and the rest are left to place recognition.
class LoopSearch {
 public:
  // `graph` must have the submap's odometry. The loops that are found are added to it.
  std::vector<FoundLoop> Add(const Submap& submap, PoseGraph& graph);

  size_t bytes() const;

 private:
  // Whether a match of the newest submap with this one would close a loop.
  bool IsLongAgo(uint32_t earlier) const;
  // The submap that is most likely to overlap the newest, among those that are not `tried`.
  std::optional<uint32_t> NextInWindow(const std::vector<RelativePose>& priors,
                                       const std::vector<bool>& tried) const;
  // Guesses from place recognition, best first. Once the windows have found a loop, it covers only
  // the submaps that are too uncertain for them.
  std::vector<LoopGuess> Recognise(const std::vector<RelativePose>& priors, bool found_any,
                                   const Correlator& correlator);

  Visits visits_;
  // Holds the first `indexed_` submaps. It catches up only when it is needed.
  PlaceIndex index_;
  uint32_t indexed_ = 0;
};

}  // namespace wayfix
