#pragma once

#include <vector>

#include "core/mapping/drive_placement.h"

namespace wayfix {

struct PlacedDrive {
  const LoopCloser* drive;
  Placement placement;
};

// Improves the placements of drives that meet each other outside `base`, in one pose graph in which
// the base is fixed. So a later drive also corrects the drift of an earlier one. They stay as they
// are if no drives meet there. Cancelled if `progress` says so.
absl::Status OptimiseTogether(const MapCloud& base, const Progress& progress,
                              std::vector<PlacedDrive>& drives);

}  // namespace wayfix
