#pragma once

#include <functional>
#include <vector>

#include "core/mapping/patches.h"

namespace wayfix {

// Correlates the walls and poles of a source with those of a target, seen from above, at every
// heading and every shift that puts the source's origin over the target. Both must be level, and
// the source's patches shuffled.
//
// Returns the distinct T_target_source that bring most together, best first, each at every height
// at which the floors meet. They are good to about three voxels. There are none if the target is
// over about 1,500 voxels wide, which would take too long, or if `go_on` returns false.
std::vector<Pose> SearchLayout(const std::vector<Patch>& target, const std::vector<Patch>& source,
                               double voxel_m, const std::function<bool()>& go_on);

}  // namespace wayfix
