#pragma once

#include <algorithm>
#include <span>
#include <string>

#include "core/estimate.h"
#include "tests/core/drives/drive.h"

#define MEASURED(v, b)                                                            \
  do {                                                                            \
    const double m_ = (v);                                                        \
    printf("MEAS %s:%d %.4g bound %g\n", __FILE_NAME__, __LINE__, m_, double(b)); \
    EXPECT_LT(m_, b);                                                             \
  } while (0)
namespace wayfix {

namespace {

// The bounds in this folder were measured with ideal sensors, so this hides the usual Scene.
inline SimulationConfig Scene(std::string_view preset, double duration_s, double resolution = 1,
                              uint64_t seed = 1) {
  SimulationConfig config = wayfix::Scene(preset, duration_s, resolution, seed);
  config.flaws = 0;
  return config;
}

}  // namespace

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
