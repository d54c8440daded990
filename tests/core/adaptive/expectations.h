#pragma once

#include <algorithm>
#include <span>
#include <string>

#include "core/estimate.h"
#include "tests/core/drives/drive.h"

namespace wayfix {

inline const Warning* FindWarning(const Estimate& estimate, WarningCode code) {
  const auto found = std::ranges::find(estimate.warnings, code, &Warning::code);
  return found == estimate.warnings.end() ? nullptr : &*found;
}

// The warning's message, or nothing.
inline std::string MessageOf(const Estimate& estimate, WarningCode code) {
  const Warning* warning = FindWarning(estimate, code);
  return warning == nullptr ? "" : warning->message;
}

inline size_t CountWarned(std::span<const Estimate> estimates, WarningCode code) {
  return std::ranges::count_if(estimates,
                               [&](const Estimate& e) { return FindWarning(e, code) != nullptr; });
}

inline size_t CountIn(std::span<const Estimate> estimates, TrackingState state) {
  return std::ranges::count(estimates, state, &Estimate::state);
}

inline Drive WithoutImu(Drive drive) {
  for (Drive::Step& step : drive.steps) step.imu.clear();
  return drive;
}

inline double ErrorOf(const Drive& drive, const OdometryConfig& config = {}) {
  return Score(drive, Play(drive, config)).ate_rms_m;
}

}  // namespace wayfix
