#include <gtest/gtest.h>

#include "client/simulator/simulator.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

SimulationConfig Rig() {
  SimulationConfig config = *SimulationPreset("town", 7);
  AddTwoLidars(config);
  AddWheelsAndGnss(config);
  config.lidars[1].rate_hz = 7;
  config.traffic = false;
  config.range_noise = 0;
  config.resolution = 0.05;
  config.duration_s = 40;
  return config;
}

TEST(SimulatedRig, GivesEachLidarsSweepsInTheOrderOfTime) {
  const SimulationConfig config = Rig();
  const Simulator simulator = *Simulator::Create(config);
  std::vector<int64_t> expected;
  expected.reserve(simulator.scan_count());
  for (int i = 0; i < 400; ++i) expected.push_back(config.start_stamp_ns + ToNanoseconds(i / 10.0));
  for (int i = 0; i < 280; ++i) {
    expected.push_back(config.start_stamp_ns + ToNanoseconds(config.lidars[1].phase_s + i / 7.0));
  }
  std::ranges::sort(expected);
  ASSERT_EQ(simulator.scan_count(), expected.size());
  int64_t imu_ns = config.start_stamp_ns - 5'000'000;
  for (size_t i = 0; i < 100; ++i) {
    ASSERT_EQ(simulator.ScanStamp(6 * i), expected[6 * i]);
    for (const ImuSample& sample : simulator.ImuBefore(i))
      ASSERT_EQ(sample.stamp_ns, imu_ns += 5'000'000);
    ASSERT_GT(imu_ns, expected[i] + 100'000'000);
  }
}

TEST(SimulatedRig, SeesTheSceneryFromEachMountingWithinItsView) {
  const Simulator simulator = *Simulator::Create(Rig());
  std::array<int, 2> exact{};
  for (const size_t index : {170, 171}) {
    const Scan scan = simulator.ScanAt(index);
    for (size_t k = 0; k < 50; ++k) {
      const size_t i = k * scan.points.size() / 50;
      EXPECT_GT(scan.points.x[i], -1e-4);
      const Pose pose =
          simulator.T_world_sensor(scan.stamp_ns + ToNanoseconds(scan.points.offset_s[i])) *
          simulator.config().lidars[scan.lidar].T_body_lidar;
      exact[scan.lidar] +=
          simulator.DistanceToScenery(pose * scan.points.point(i).cast<double>()) < 1e-4;
    }
  }
  EXPECT_GE(std::min(exact[0], exact[1]), 38);  // The rest is foliage.
}

TEST(SimulatedRig, HasWheelsThatAddUpToThePathAndFixesWithReflections) {
  const SimulationConfig config = Rig();
  const Simulator simulator = *Simulator::Create(config);
  double rolled_m = 0, path_m = 0, turned_rad = 0;
  Pose last = simulator.T_world_sensor(config.start_stamp_ns);
  int near = 0, reflected = 0;
  for (size_t i = 0; i < simulator.scan_count(); ++i) {
    for (const WheelSample& sample : simulator.WheelsBefore(i)) {
      rolled_m += sample.speed_mps / config.wheel_rate_hz;
      turned_rad += sample.yaw_rate.value() / config.wheel_rate_hz;
      const Pose pose = simulator.T_world_sensor(sample.stamp_ns);
      path_m += (pose.translation() - std::exchange(last, pose).translation()).norm();
    }
    for (const GnssFix& fix : simulator.FixesBefore(i)) {
      const double error_m =
          (ToEcef(fix.position) - ToEcef(simulator.PositionOnEarth(fix.stamp_ns))).norm();
      ++(error_m < 6 ? near : reflected);
    }
  }
  EXPECT_NEAR(path_m / rolled_m, config.wheel_scale, 0.001);
  EXPECT_NEAR(std::remainder(turned_rad - std::atan2(last(1, 0), last(0, 0)), 2 * M_PI), 0, 0.02);
  EXPECT_EQ(near, 176);
  EXPECT_EQ(reflected, 25);
}

}  // namespace
}  // namespace wayfix
