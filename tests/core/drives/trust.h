#pragma once

#include <span>

#include "core/estimate.h"
#include "tests/core/drives/drive.h"

namespace wayfix {

// How far a run went wrong while it said that all was well: the greatest error of the displacement
// over any stretch of up to 5 s in which every scan was `tracking`, less 2 % of that displacement.
double SilentError(const Drive& drive, std::span<const Estimate> estimates);

double TrackingShare(std::span<const Estimate> estimates);

// The mean translation error in percent over all stretches of 1/8, 2/8, 3/8 and 4/8 of the path.
// Unlike KITTI's stretches of 100 m and more, these exist in a recording of any length.
double DriftPercent(const Drive& drive, std::span<const Estimate> estimates);

// The true pose at each estimate's stamp. Beyond its ends the truth stands still.
std::vector<Pose> TruePoses(const Drive& drive, std::span<const Estimate> estimates);

}  // namespace wayfix
