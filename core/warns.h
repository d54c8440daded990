#pragma once

#include <algorithm>

#include "core/estimate.h"

namespace wayfix {

// Whether the estimate has a warning of this kind.
inline bool Warns(const Estimate& estimate, WarningCode code) {
  return std::ranges::count(estimate.warnings, code, &Warning::code) > 0;
}

}  // namespace wayfix
