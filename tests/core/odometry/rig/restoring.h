#pragma once

#include "tests/core/adaptive/expectations.h"
#include "tests/core/drives/matchers.h"

namespace wayfix {

// Plays the drive twice, once with a restart from a checkpoint every few scans.
inline void ExpectSameAcrossRestores(const Drive& drive, const OdometryConfig& config,
                                     size_t every) {
  std::unique_ptr<Odometry> odometry = MakeOdometry(config);
  std::vector<Estimate> restored;
  for (size_t i = 0; i < drive.steps.size(); i += every) {
    std::ranges::copy(Play(drive, *odometry, i, i + every), std::back_inserter(restored));
    odometry = Odometry::Restore(config, odometry->Save()).value();
  }
  const std::vector<Estimate> straight = Play(drive, config);
  ExpectSame(straight, restored);
  for (size_t i = 0; i < straight.size(); ++i) {
    ASSERT_TRUE(std::ranges::equal(straight[i].warnings, restored[i].warnings, {},
                                   &Warning::message, &Warning::message))
        << "scan " << i;
    ASSERT_EQ(straight[i].wheel_scale, restored[i].wheel_scale) << "scan " << i;
  }
}

// The first such warning's message, or nothing.
inline std::string FirstMessage(std::span<const Estimate> estimates, WarningCode code) {
  for (const Estimate& estimate : estimates) {
    if (const Warning* warning = FindWarning(estimate, code)) return warning->message;
  }
  return "";
}

}  // namespace wayfix
