// What single published methods promise.

#include <algorithm>

#include "tests/core/drives/matchers.h"

namespace wayfix {
namespace {

using ::testing::HasSubstr;

TEST(PublishedMethods, RefuseValuesOutOfRangeByName) {
  for (const char* method : {"inc-dlom", "ectlo", "dlo", "glo", "igicp"}) {
    for (const char* value : {"0", "101", "2.5", "many"}) {
      const auto made =
          Odometry::Create({.method = method, .options = {{"max_iterations", value}}});
      EXPECT_THAT(made.status().ToString(), HasSubstr("max_iterations")) << method << value;
    }
  }
}

TEST(IncDlom, TracksADepthCameraInARoom) {
  for (const uint64_t seed : {1, 2}) {
    const Drive drive = Simulate(Scene("room", 5, 0.5, seed));
    EXPECT_LT(Score(drive, Play(drive, {.method = "inc-dlom"})).ate_rms_m, 0.002) << seed;
  }
}

TEST(Ectlo, TracksARosetteBetterWithContinuousTime) {
  SimulationConfig narrow = Scene("narrow", 12);
  narrow.rest_s = 1;
  const Drive drive = Simulate(narrow);
  const auto error = [&](const OptionValues& options) {
    return Score(drive, Play(drive, {.method = "ectlo", .options = options})).ate_rms_m;
  };
  const double whole = error({});
  EXPECT_LT(whole, 0.1);
  EXPECT_LT(whole, error({{"continuous_time", "false"}}));
}

TEST(Ectlo, TracksARosetteFromAStartInMidSwing) {
  for (const uint64_t seed : {1, 2, 3}) {
    const Drive drive = Simulate(Scene("narrow", 6, 1, seed));
    EXPECT_LT(Score(drive, Play(drive, {.method = "ectlo"})).ate_rms_m, 0.14) << seed;
  }
}

TEST(Dlo, LevelsATiltedSensorAndUsesItsGyro) {
  SimulationConfig config = Scene("town", 0.6, 0.125);
  const Pose tilted = MakePose(ExpSo3({0.2, -0.3, 0}), {0, 0, 1.8});
  config.trajectory = [&](double) { return tilted; };
  config.T_sensor_imu = MakePose(ExpSo3({0, 1, 2}), {0.1, 0, 0});
  const Estimate last =
      Play(Simulate(config), {.method = "dlo", .T_body_imu = config.T_sensor_imu}).back();
  EXPECT_TRUE(last.imu_fused);
  EXPECT_LT((last.T_world_body.linear().row(2) - tilted.linear().row(2)).norm(), 0.004);
}

TEST(Dlo, ReuseOfTreesChangesNoPose) {
  const Drive drive = Simulate(Street(0.6, 0.125));
  ExpectSame(Play(drive, {.method = "dlo"}),
             Play(drive, {.method = "dlo", .options = {{"reuse_trees", "false"}}}));
}

TEST(Glo, RemovesTrafficAndKeepsTheScenery) {
  const SimulationConfig town = Scene("town", 5, 0.5);
  const Drive drive = Simulate(town);
  // The map's points that lie on the scenery, and those that do not.
  const auto count = [&](const OptionValues& options) {
    const auto odometry = MakeOdometry({.method = "glo", .options = options});
    const Estimate middle = Play(drive, *odometry)[drive.steps.size() / 2];
    const std::vector<double> distances = DistancesToScenery(town, middle, odometry->Snapshot());
    const double off = std::ranges::count_if(distances, [](double away) { return away > 0.4; });
    return std::pair(distances.size() - off, off);
  };
  const auto [scenery, traffic] = count({});
  const auto [all_scenery, all_traffic] = count({{"remove_moving", "false"}});
  EXPECT_GT(scenery / all_scenery, 0.95);
  EXPECT_LT(traffic / all_traffic, 0.5);
}

TEST(Glo, ASnapshotHoldsTheNewestKeyframeAndChangesNoPose) {
  const Drive drive = Simulate(Street(0.8));
  const auto odometry = MakeOdometry({.method = "glo", .options = {{"remove_moving", "false"}}});
  std::vector<Estimate> estimates;
  double weight = 0;
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    estimates.push_back(Play(drive, *odometry, i, i + 1).front());
    double now = 0;
    for (const MapPoint& point : odometry->Snapshot()) now += point.weight;
    // The second sweep replaces the first, and the third is the first to wait for its insertion.
    EXPECT_TRUE(i < 2 || now > weight) << "scan " << i;
    weight = now;
  }
  ExpectSame(Play(drive, {.method = "glo", .options = {{"remove_moving", "false"}}}), estimates);
}

TEST(Igicp, RunsOnGeometryWithoutIntensityAndSaysSo) {
  Drive drive = Simulate(Street(0.8));
  EXPECT_THAT(Play(drive, {.method = "igicp"}).back(), Not(Warns(WarningCode::kNoIntensity)));
  for (Drive::Step& step : drive.steps) step.scan.points.intensity.clear();
  const std::vector<Estimate> estimates = Play(drive, {.method = "igicp"});
  EXPECT_THAT(estimates.back(), Warns(WarningCode::kNoIntensity));
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.008);
}

}  // namespace
}  // namespace wayfix
