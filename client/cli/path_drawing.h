#pragma once

#include <string>
#include <vector>

#include "core/evaluation/errors.h"

// The true path and the estimated one, fitted to it, seen from above: along z, or along y where the
// paths lie in the x-z plane, as they do in KITTI's camera frame.

namespace wayfix::cli {

std::string DrawPathsAsText(const std::vector<PosePair>& pairs, const TrajectoryErrors& errors);
std::string DrawPathsAsSvg(const std::vector<PosePair>& pairs, const TrajectoryErrors& errors);

}  // namespace wayfix::cli
