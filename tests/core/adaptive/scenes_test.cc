// The default method with no options, on each kind of sensor and scene.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/core/adaptive/expectations.h"
#include "tests/core/drives/step_errors.h"

namespace wayfix {
namespace {

using ::testing::HasSubstr;

struct Case {
  const char* scene;
  double duration_s, resolution;
  double flawless_m, flawed_m;  // The greatest ATE, with an IMU or without.
};

void PrintTo(const Case& each, std::ostream* out) { *out << each.scene; }

class AdaptiveIn : public testing::TestWithParam<Case> {};

void ExpectAccurateAndHonest(SimulationConfig config, double most_ate_m) {
  config.rest_s = 1.2;
  const Drive drive = Simulate(config);
  for (const bool imu : {true, false}) {
    SCOPED_TRACE(imu ? "with IMU" : "without IMU");
    const std::vector<Estimate> estimates = Play(imu ? drive : WithoutImu(drive), OdometryConfig{});
    EXPECT_LT(Score(drive, estimates).ate_rms_m, most_ate_m);
    EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
    EXPECT_EQ(estimates.back().imu_fused, imu);

    std::vector<double> errors = StepErrors(drive, estimates);
    std::ranges::sort(errors);
    EXPECT_LT(errors[errors.size() * 95 / 100], kChiSquare99);
    EXPECT_GT(errors[errors.size() / 2], 5.35 / 16) << "four times too wide";
  }
}

TEST_P(AdaptiveIn, IsAccurateAndItsCovarianceIsHonest) {
  const Case each = GetParam();
  ExpectAccurateAndHonest(Scene(each.scene, each.duration_s, each.resolution, /*seed=*/7),
                          each.flawed_m);
}

TEST_P(AdaptiveIn, IsMoreAccurateWithFlawlessSensors) {
  const Case each = GetParam();
  ExpectAccurateAndHonest(Flawless(Scene(each.scene, each.duration_s, each.resolution, /*seed=*/7)),
                          each.flawless_m);
}

INSTANTIATE_TEST_SUITE_P(Scenes, AdaptiveIn,
                         testing::Values(Case{"town", 12, 0.5, 0.003, 0.04},
                                         Case{"handheld", 10, 0.5, 0.004, 0.007},
                                         Case{"narrow", 15, 1, 0.006, 0.012},
                                         Case{"corridor", 20, 0.5, 0.025, 0.03},
                                         Case{"room", 6, 1, 0.00025, 0.0003}),
                         [](const auto& info) { return info.param.scene; });

TEST(Adaptive, ShrinksItsCellsOnGoingFromAStreetIntoABuilding) {
  SimulationConfig config = Scene("entrance", 30, 0.3);
  config.speed_mps = 2;
  const Drive drive = WithoutImu(Simulate(config));
  const auto odometry = MakeOdometry({});
  // The map's points are half a cell apart, so their spacing about the sensor shows the scale.
  const auto points_within_2_m = [&](const Estimate& estimate) {
    return std::ranges::count_if(odometry->Snapshot(), [&](const MapPoint& point) {
      const Eigen::Vector3d away = point.position() - estimate.T_world_body.translation();
      return away.head<2>().norm() < 2 && away.z() < -0.5;
    });
  };
  std::vector<Estimate> estimates = Play(drive, *odometry, 0, 80);
  const auto outside = points_within_2_m(estimates[40]);
  for (const Estimate& estimate : Play(drive, *odometry, 80)) estimates.push_back(estimate);

  EXPECT_GT(points_within_2_m(estimates[260]), 15 * outside);
  EXPECT_GT(outside, 120);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.02);
}

TEST(Adaptive, TracksASensorWithASixteenthOfThePoints) {
  SimulationConfig config = Scene("town", 8);
  config.rest_s = 1;
  Drive drive = WithoutImu(Simulate(config));
  for (Drive::Step& step : drive.steps) {
    std::vector<uint32_t> kept;
    for (uint32_t i = 0; i < step.scan.points.size(); i += 17) kept.push_back(i);
    step.scan.points = Select(step.scan.points, kept);
  }
  EXPECT_LT(ErrorOf(drive), 0.03);
}

TEST(Adaptive, StartsAtMotorwaySpeed) {
  SimulationConfig config = Scene("town", 3, 0.5);
  config.speed_mps = 28;
  EXPECT_LT(ErrorOf(WithoutImu(Simulate(Flawless(config)))), 0.007);
  EXPECT_LT(ErrorOf(WithoutImu(Simulate(config))), 0.035);
}

TEST(Adaptive, PredictsWithTheRealTimeStep) {
  for (const double rate_hz : {5.0, 30.0}) {
    SimulationConfig config = Scene("town", 4, 0.3);
    config.rate_hz = rate_hz;
    EXPECT_LT(ErrorOf(WithoutImu(Simulate(config))), 0.015) << rate_hz << " Hz";
  }
}

TEST(Adaptive, BridgesDroppedScansAndReportsTheGap) {
  Drive drive = WithoutImu(Simulate(Scene("town", 7, 0.3)));
  drive.steps.erase(drive.steps.begin() + 40, drive.steps.begin() + 48);
  for (const int dropped : {31, 25, 24, 11}) drive.steps.erase(drive.steps.begin() + dropped);
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.03);
  EXPECT_THAT(MessageOf(estimates[36], WarningCode::kScanGap), HasSubstr("0.9 s"));
}

TEST(Adaptive, ReportsTheTwistOfTheBody) {
  const Drive drive = WithoutImu(Simulate(Scene("town", 3, 0.3)));
  const Simulator simulator = *Simulator::Create(Scene("town", 3, 0.3));
  const Pose T_body_sensor = ExpSe3(Vector6d(1.5, -0.3, 1.8, 0.1, -0.2, 1.2));
  const Estimate last = Play(drive, OdometryConfig{.T_body_sensor = T_body_sensor}).back();
  const auto body_at = [&](int64_t shift_ns) {
    return simulator.T_world_sensor(last.stamp_ns + shift_ns) * T_body_sensor.inverse();
  };
  const Vector6d truth = LogSe3(body_at(-500'000).inverse() * body_at(500'000)) / 1e-3;
  EXPECT_GT(truth.norm(), 5);
  EXPECT_LT((*last.twist - truth).norm(), 0.1);
}

TEST(Adaptive, DoesNotCreepWhileParkedForTenMinutesAndThenDrivesOff) {
  constexpr size_t kResting = 60;
  constexpr size_t kParked = 6000;
  SimulationConfig config = Scene("town", 11, 0.25);
  config.rest_s = 6.5;
  const Drive drive = WithoutImu(Simulate(config));
  const auto odometry = MakeOdometry({.options = {{"points", "2000"}}});
  double creep_m = 0;
  for (size_t i = 0; i < kParked; ++i) {
    Scan scan = drive.steps[i % kResting].scan;
    scan.stamp_ns = drive.steps[0].scan.stamp_ns - static_cast<int64_t>(kParked - i) * 100'000'000;
    creep_m = std::max(creep_m, odometry->Process(scan)->T_world_body.translation().norm());
  }
  EXPECT_LT(creep_m, 0.02);
  const std::vector<Estimate> estimates = Play(drive, *odometry);
  EXPECT_LT(estimates.front().T_world_body.translation().norm(), 0.005);
  EXPECT_GT(estimates.back().T_world_body.translation().norm(), 20);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.007);
}

TEST(Adaptive, WithoutIntensityACorridorIsWeakAlongItsLength) {
  SimulationConfig config = Scene("corridor", 4, 0.5);
  config.start_offset_m = 35;
  const Drive drive = WithoutImu(Simulate(config));
  const Estimate blind =
      Play(drive, OdometryConfig{.options = {{"use_intensity", "false"}}}).back();
  EXPECT_EQ(blind.state, TrackingState::kDegraded);
  ASSERT_EQ(blind.weak_directions.size(), 1);
  EXPECT_GT(std::abs(blind.weak_directions[0].x()), 0.98);
  EXPECT_GT((*blind.covariance)(0, 0), 1000 * (*blind.covariance)(1, 1));
}

TEST(Adaptive, FollowsTheImuAcrossAnOpenField) {
  SimulationConfig config = Scene("field", 6, 0.25);
  config.rest_s = 1.5;
  const Drive drive = Simulate(config);
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.04);
  EXPECT_EQ(estimates.back().state, TrackingState::kDegraded);
  EXPECT_GE(estimates.back().weak_directions.size(), 2);
}

TEST(Adaptive, LeavesNoTrailsOfTraffic) {
  // Mixed returns at edges would lie off the scenery too.
  const SimulationConfig config = Flawless(Scene("town", 15, 0.5));
  const Drive drive = Simulate(config);
  const auto strays = [&](const char* remove_moving) {
    const auto odometry =
        MakeOdometry({.options = {{"remove_moving", remove_moving}, {"map_cells", "100000"}}});
    const Estimate anchor = Play(drive, *odometry).back();
    const std::vector<double> distances = DistancesToScenery(config, anchor, odometry->Snapshot());
    EXPECT_GT(distances.size(), 100'000);
    return std::ranges::count_if(distances, [](double distance) { return distance > 0.3; });
  };
  const auto kept = strays("false");
  EXPECT_GT(kept, 5000);
  EXPECT_LT(strays("true"), kept / 120);
}

TEST(Adaptive, SaysThatItIsLostAndAResetWithAPoseRecovers) {
  Drive drive = WithoutImu(Simulate(Scene("town", 6, 0.3)));
  SimulationConfig elsewhere = Scene("town", 6, 0.3, /*seed=*/2);
  elsewhere.start_offset_m = 200;
  const Drive other = WithoutImu(Simulate(elsewhere));
  const auto odometry = MakeOdometry({});
  EXPECT_EQ(Play(drive, *odometry, 0, 30).back().state, TrackingState::kTracking);

  const std::vector<Estimate> kidnapped = Play(other, *odometry, 30, 50);
  EXPECT_EQ(CountIn(kidnapped, TrackingState::kTracking), 0);
  EXPECT_TRUE(kidnapped.front().predicted);
  EXPECT_EQ(kidnapped.back().state, TrackingState::kLost);
  EXPECT_THAT(MessageOf(kidnapped.back(), WarningCode::kPoorMatch), HasSubstr("reset"));

  const Simulator simulator = *Simulator::Create(elsewhere);
  odometry->Reset(simulator.T_world_sensor(simulator.ScanStamp(51)));
  const Estimate last = Play(other, *odometry, 50).back();
  EXPECT_EQ(last.state, TrackingState::kTracking);
  const Pose truth = simulator.T_world_sensor(last.stamp_ns);
  EXPECT_LT((last.T_world_body.translation() - truth.translation()).norm(), 0.01);
}

TEST(Adaptive, CoastsWhileTheSensorIsCoveredForAMoment) {
  Drive drive = Simulate(Scene("town", 5, 0.3));
  const Drive indoors = Simulate(Scene("room", 1));
  for (size_t i = 25; i < 30; ++i) drive.steps[i].scan.points = indoors.steps[i].scan.points;
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_EQ(CountIn(std::span(estimates).subspan(25, 5), TrackingState::kDegraded), 5);
  EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.03);
}

}  // namespace
}  // namespace wayfix
