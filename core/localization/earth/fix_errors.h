#pragma once

#include <optional>
#include <string>

#include "core/localization/earth/gnss_fix.h"

// What is assumed of a receiver's errors.
namespace wayfix::earth {

// Errors of the stated size wander, and forget their past in this time. So averaging gains little.
inline constexpr double kWanderS = 60;
// This share of the stated sigma does not average out at all: the atmosphere changes over hours.
inline constexpr double kLastingShare = 0.4;
// A reflection moves the fixes by some tens of metres at most, for less than this long.
inline constexpr double kReflectionS = 10;
inline constexpr double kReflectionSigmaM = 10;

// How much of an independent measurement a fix is, this long after the previous one. The first
// fix after an outage counts as little as any other, since it is the most likely to be poor.
double IndependentShare(double step_s);

// Why the fix holds no position, with the likely cause. Absent if it holds one.
std::optional<std::string> WhyNoPosition(const GnssFix& fix);

// The fix with values for what the receiver left out. A missing altitude becomes `altitude_m`, with
// a sigma of kilometres.
GnssFix Completed(GnssFix fix, double altitude_m);

}  // namespace wayfix::earth
