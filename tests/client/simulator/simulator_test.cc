#include "client/simulator/simulator.h"

#include <gtest/gtest.h>

#include "client/simulator/random.h"
#include "client/simulator/ray_caster.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

using Eigen::Vector3d;

SimulationConfig Exact(const std::string& preset) {
  SimulationConfig config = *SimulationPreset(preset, 7);
  config.traffic = false;
  config.range_noise = config.imu_noise = 0;
  config.resolution = 0.05;
  return config;
}

class EveryScene : public testing::TestWithParam<std::string> {};
INSTANTIATE_TEST_SUITE_P(, EveryScene, testing::ValuesIn(SimulationPresetNames()),
                         [](const auto& info) { return info.param; });

TEST_P(EveryScene, PointsLieOnTheSceneryAtTheirOwnInstants) {
  const Simulator simulator = *Simulator::Create(Exact(GetParam()));
  const Scan scan = simulator.ScanAt(80);
  const Cloud& cloud = scan.points;
  ASSERT_GT(cloud.size(), 200);
  int exact = 0;
  for (size_t k = 0; k < 100; ++k) {
    const size_t i = k * cloud.size() / 100;
    const double offset_s = cloud.offset_s.empty() ? 0 : cloud.offset_s[i];
    const Pose pose = simulator.T_world_sensor(scan.stamp_ns + ToNanoseconds(offset_s));
    const double miss_m = simulator.DistanceToScenery(pose * cloud.point(i).cast<double>());
    EXPECT_LT(miss_m, 0.5);  // Foliage.
    exact += miss_m < 1e-4;
  }
  EXPECT_GE(exact, 75);
}

TEST_P(EveryScene, ImuIntegratesToTheTruth) {
  SimulationConfig config = Exact(GetParam());
  config.T_sensor_imu = MakePose(ExpSo3({0.3, -1, 2}), {0.2, -0.1, 0.3});
  const Simulator simulator = *Simulator::Create(config);
  std::vector<ImuSample> samples;
  for (size_t i = 0; simulator.ScanStamp(i) < simulator.ScanStamp(0) + 3'000'000'000; ++i) {
    for (const ImuSample& sample : simulator.ImuBefore(i)) samples.push_back(sample);
    ASSERT_GT(samples.back().stamp_ns, simulator.ScanStamp(i + 1));
  }
  Pose pose = simulator.T_world_sensor(samples[0].stamp_ns) * config.T_sensor_imu;
  Vector3d velocity = Vector3d::Zero();
  for (size_t i = 1; i < samples.size(); ++i) {
    ASSERT_EQ(samples[i].stamp_ns - samples[i - 1].stamp_ns, 5'000'000);
    const Vector3d before = pose.linear() * samples[i - 1].accel;
    pose.linear() *= ExpSo3(0.0025 * (samples[i - 1].gyro + samples[i].gyro));
    const Vector3d gain = 0.005 * ((before + pose.linear() * samples[i].accel) / 2 -
                                   Vector3d(0, 0, kStandardGravity));
    pose.translation() += 0.005 * (velocity + gain / 2);
    velocity += gain;
  }
  const Pose truth = simulator.T_world_sensor(samples.back().stamp_ns) * config.T_sensor_imu;
  const Vector6d error = LogSe3(truth.inverse() * pose);
  EXPECT_LT(error.norm(), 0.003);
}

TEST_P(EveryScene, RouteIsClearAndSmoothBothWays) {
  for (const bool reverse : {false, true}) {
    SimulationConfig config = Exact(GetParam());
    config.reverse = reverse;
    config.speed_mps = 4;
    const Simulator simulator = *Simulator::Create(config);
    for (int64_t second = 0; second < 250; ++second) {
      const int64_t stamp_ns = config.start_stamp_ns + second * 1'000'000'000;
      const Vector3d here = simulator.T_world_sensor(stamp_ns).translation();
      ASSERT_GT(simulator.DistanceToScenery(here), 0.5) << second;
      ASSERT_LT((simulator.T_world_sensor(stamp_ns + 1'000'000'000).translation() - here).norm(),
                4.1);
    }
  }
}

TEST(Simulator, SeedsAreRepeatableAndIndependent) {
  SimulationConfig config{.resolution = 0.1, .range_noise = 0};
  const auto ranges = [&] { return Simulator::Create(config)->ScanAt(20).points.x; };
  const auto clearance = [&] { return Simulator::Create(config)->DistanceToScenery({5, 11, 4}); };
  const std::vector<float> first = ranges();
  const double first_clearance = clearance();
  EXPECT_EQ(ranges(), first);
  config.traffic_seed = 2;
  EXPECT_NE(ranges(), first);
  EXPECT_EQ(clearance(), first_clearance);
  config.world_seed = 2;
  EXPECT_NE(clearance(), first_clearance);
}

TEST(Simulator, FollowsAGivenTrajectory) {
  SimulationConfig config = Exact("field");
  config.trajectory = [](double t) { return MakePose(ExpSo3({0, 0, 0.5 * t}), {0, 0, 3}); };
  const Simulator simulator = *Simulator::Create(config);
  for (const float z : simulator.ScanAt(4).points.z) ASSERT_NEAR(z, -3, 1e-5);
  EXPECT_NEAR(simulator.ImuBefore(4)[0].gyro.z(), 0.5, 1e-9);
}

TEST(Simulator, NamesAValueOutOfRange) {
  EXPECT_TRUE(Simulator::Create({.resolution = NAN}).status().ToString().find("resolution") !=
              std::string::npos);
}

TEST(RayCaster, FindsWhatTryingEverySolidFinds) {
  using simulation::Hit;
  const simulation::World world = simulation::BuildWorld({});
  const simulation::RayCaster caster(world, {{95, -1}, 1.5, 10, 10.1, 100});
  simulation::Random random(1, 0);
  for (int ray = 0; ray < 1000; ++ray) {
    const Vector3d origin{random.Uniform(94, 96), random.Uniform(-2, 0), 1.8};
    const Vector3d direction =
        Vector3d{random.Bell(), random.Bell(), 0.1 * random.Bell()}.normalized();
    const double time_s = random.Uniform(10, 10.1);
    double nearest_m = direction.z() < 0 ? std::min(100.0, -1.8 / direction.z()) : 100;
    const auto hit = [&](const simulation::Solid& solid) {
      nearest_m =
          std::min(nearest_m, Intersect(solid, origin, direction).value_or(Hit{100}).range_m);
    };
    for (const simulation::Solid& solid : world.scenery) hit(solid);
    for (const simulation::Mover& mover : world.movers) hit(mover.At(time_s));
    ASSERT_NEAR(caster.Cast(origin, direction, time_s).value_or(Hit{100}).range_m, nearest_m, 1e-9);
  }
}

}  // namespace
}  // namespace wayfix
