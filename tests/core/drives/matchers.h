#pragma once

#include <gmock/gmock.h>

#include "tests/core/drives/drive.h"

namespace wayfix {

inline SimulationConfig Street(double duration_s, double resolution = 0.25) {
  SimulationConfig config = Scene("town", duration_s, resolution);
  config.speed_mps = 5;
  return config;
}

inline auto Warns(WarningCode code) {
  return testing::Field(&Estimate::warnings,
                        testing::Contains(testing::Field(&Warning::code, code)));
}

inline void ExpectSame(const std::vector<Estimate>& first, const std::vector<Estimate>& second) {
  ASSERT_EQ(first.size(), second.size());
  for (size_t i = 0; i < first.size(); ++i) {
    ASSERT_EQ(first[i].stamp_ns, second[i].stamp_ns) << "scan " << i;
    ASSERT_TRUE(first[i].T_world_body.matrix() == second[i].T_world_body.matrix()) << "scan " << i;
    ASSERT_TRUE(first[i].covariance == second[i].covariance) << "scan " << i;
  }
}

}  // namespace wayfix
