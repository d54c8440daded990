#pragma once

#include <span>

#include "core/odometry/method/method.h"
#include "core/published/gicp/alignment.h"

namespace wayfix {

// Sums up, for the judge, how a sample of a scan's points lay on the target after a registration.
MatchEvidence GatherEvidence(std::span<const PointMatch> sample);

}  // namespace wayfix
