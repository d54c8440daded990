// Localization on real odometry, with something between the sensor and the scene.

#include "tests/core/drives/hazards.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <Eigen/Cholesky>

#include "tests/core/localization/drives.h"

namespace wayfix {
namespace {

using State = LocalizationState;
using testing::HasSubstr;

Outcome FromTheTruth(const Drive& mapper, const Drive& drive) {
  return Replay(std::make_shared<MemoryMap>(mapper.map), mapper, drive,
                mapper.InMap(drive.steps[0].T_true_body));
}

TEST(Hazards, StaysLocalizedInThickDust) {
  const Drive mapper = Simulate(Mapper(10));
  const Drive drive = Simulate(Visitor(SimulatedSensor::kSpinning32, 55, 6), "adaptive",
                               [](size_t, Scan& scan) { AddDust(0.45, scan); });
  Localizer localizer(std::make_shared<MemoryMap>(mapper.map));
  for (const Outcome& outcome : {FromTheTruth(mapper, drive), Replay(localizer, mapper, drive)}) {
    ASSERT_GE(outcome.lock_s, 0) << outcome.results.back().message;
    EXPECT_LE(outcome.lock_s, 2);
    EXPECT_EQ(outcome.localized_share, 1);
    EXPECT_LT(outcome.worst_given_m, 0.1);
  }
}

TEST(Hazards, FindsItselfAgainAfterBeingCarriedWithTheSensorCovered) {
  constexpr size_t kLifted = 25, kSetDown = 225;
  const Drive mapper = Simulate(Mapper(32));
  for (const double imu_rate_hz : {200, 0}) {
    SCOPED_TRACE(imu_rate_hz);
    SimulationConfig config = Mapper(28);
    config.sensor = SimulatedSensor::kSpinning32;
    config.traffic_seed = config.noise_seed = 7;
    config.imu_rate_hz = imu_rate_hz;
    const Drive drive = Simulate(config, "adaptive", [](size_t i, Scan& scan) {
      if (i >= kLifted && i < kSetDown) Cover(scan);
    });
    const Outcome outcome = FromTheTruth(mapper, drive);
    EXPECT_EQ(outcome.results[kLifted - 1].state, State::kLocalized);
    EXPECT_EQ(outcome.results[kSetDown - 1].state, State::kNotLocalized);
    EXPECT_THAT(outcome.results[kSetDown - 1].message, HasSubstr("covered"));
    EXPECT_EQ(outcome.results[kSetDown + 30].state, State::kLocalized)
        << outcome.results[kSetDown + 30].message;
    EXPECT_LT(outcome.worst_given_m, 0.7);
    EXPECT_THAT(drive.steps.back().estimate.warnings,
                testing::Not(testing::Contains(
                    testing::Field(&Warning::code, WarningCode::kUndistortedPoints))));
  }
}

// These drag most methods' odometry along, and nothing but the corridor's end shows it.
TEST(Hazards, IsRightOrNotLocalizedInACorridorWithALoadOrFollowers) {
  SimulationConfig config = SimulationPreset("corridor").value();
  config.resolution = 0.5;
  config.duration_s = 12;
  config.start_offset_m = 103;  // Just past a corner, which they will hide.
  config.flaws = 1;
  const Drive mapper = Simulate(config);
  config.noise_seed = 7;
  for (const auto hazard : {AddLoad, AddFollowers}) {
    for (const char* method : {"adaptive", "dlo", "glo"}) {
      SCOPED_TRACE(method);
      const Drive drive = Simulate(config, method, [&](size_t i, Scan& scan) {
        if (i >= 15) hazard(scan);
      });
      const Outcome outcome = FromTheTruth(mapper, drive);

      EXPECT_GE(outcome.lock_s, 0) << outcome.results[14].message;
      EXPECT_LT(outcome.worst_m, 0.5);
    }
  }
}

TEST(Hazards, TheCovarianceCoversTheErrorInTheMapAndWhileCoasting) {
  Drive mapper = Simulate(Mapper(18));
  std::erase_if(mapper.map, [](const MapPoint& point) { return point.x < 70; });
  const Drive drive = Simulate(Visitor(SimulatedSensor::kSpinning16, 110, 12.5));
  const Outcome outcome = FromTheTruth(mapper, drive);
  std::map<State, std::vector<double>> squared;  // Errors of position, in units of the covariance.
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    const Localization& result = outcome.results[i];
    ASSERT_EQ(result.covariance.has_value(), result.T_map_body.has_value());
    if (!result.T_map_body) continue;
    const Eigen::Vector3d error =
        (result.T_map_body->inverse() * mapper.InMap(drive.steps[i].T_true_body)).translation();
    squared[result.state].push_back(
        error.dot(result.covariance->topLeftCorner<3, 3>().ldlt().solve(error)));
  }
  for (const State state : {State::kLocalized, State::kCoasting}) {
    ASSERT_GT(squared[state].size(), 30);
    EXPECT_LT(std::ranges::max(squared[state]), 11.3);  // 99 % of chi-squared with three degrees.
    EXPECT_GT(std::ranges::max(squared[state]), 0.3);   // Nor is it far too wide.
  }
}

}  // namespace
}  // namespace wayfix
