#include "client/simulator/simulator.h"

#include <gtest/gtest.h>

#include <map>
#include <ranges>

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

// A sensor that stands 2 m above open ground.
SimulationConfig AboveAField(double flaws) {
  SimulationConfig config = Exact("field");
  config.sensor = SimulatedSensor::kSpinning64;
  config.trajectory = [](double) { return MakePose(Eigen::Matrix3d::Identity(), {0, 0, 2}); };
  config.flaws = flaws;
  return config;
}

// How much higher than reported the ray to a point of that ground must have pointed.
double ElevationErrorDeg(const Eigen::Vector3f& point) {
  return (std::asin(-2.0 / point.norm()) - std::asin(point.z() / point.norm())) * 180 / M_PI;
}

TEST(Flaws, AGivenElevationErrorRaisesEveryBeam) {
  SimulationConfig config = AboveAField(0);
  config.elevation_error_deg = 0.2;
  const Cloud cloud = Simulator::Create(config)->ScanAt(0).points;
  ASSERT_GT(cloud.size(), 1000);
  for (size_t i = 0; i < cloud.size(); ++i) {
    ASSERT_NEAR(ElevationErrorDeg(cloud.point(i)), 0.2, 1e-4);
  }
}

TEST(Flaws, BeamsShareOneErrorAndEachKeepsItsOwn) {
  const Simulator simulator = *Simulator::Create(AboveAField(1));
  std::map<int, double> errors;  // By the beam's elevation, in tenths of a degree.
  for (const size_t scan : {0, 9}) {
    const Cloud cloud = simulator.ScanAt(scan).points;
    for (size_t i = 0; i < cloud.size(); ++i) {
      const Eigen::Vector3f point = cloud.point(i);
      if (point.norm() < 10) continue;  // Closer by, errors in range outweigh those in aim.
      const int beam = std::lround(std::asin(point.z() / point.norm()) * 1800 / M_PI);
      const double error = ElevationErrorDeg(point);
      ASSERT_NEAR(errors.try_emplace(beam, error).first->second, error, 1e-3);
    }
  }
  Eigen::ArrayXd all(errors.size());
  std::ranges::copy(errors | std::views::values, all.begin());
  EXPECT_GE(std::abs(simulator.elevation_error_deg()), 0.05);
  EXPECT_NEAR(all.mean(), simulator.elevation_error_deg(), 0.02);
  EXPECT_NEAR(std::sqrt((all - all.mean()).square().mean()), 0.02, 0.01);
}

TEST(Flaws, GrazingReturnsAreLostAndNearOnesAreNot) {
  const auto count = [](double flaws, float from_m, float to_m) {
    const Cloud cloud = Simulator::Create(AboveAField(flaws))->ScanAt(0).points;
    double points = 0;
    for (size_t i = 0; i < cloud.size(); ++i) {
      points += cloud.point(i).norm() > from_m && cloud.point(i).norm() < to_m;
    }
    return points;
  };
  EXPECT_NEAR(count(1, 0, 15) / count(0, 0, 15), 1, 0.04);
  EXPECT_LT(count(1, 50, 100) / count(0, 50, 100), 0.25);
}

TEST(Flaws, SomeReturnsAtEdgesLieBetweenTwoSurfaces) {
  const auto floating = [](double flaws) {
    SimulationConfig config = Exact("room");
    config.resolution = 0.5;
    config.flaws = flaws;
    const Simulator simulator = *Simulator::Create(config);
    const Scan scan = simulator.ScanAt(0);
    const Pose pose = simulator.T_world_sensor(scan.stamp_ns);
    int points = 0;
    for (size_t i = 0; i < scan.points.size(); ++i) {
      points += simulator.DistanceToScenery(pose * scan.points.point(i).cast<double>()) > 0.02;
    }
    return points;
  };
  EXPECT_EQ(floating(0), 0);
  EXPECT_GT(floating(1), 3);
  EXPECT_LT(floating(1), 50);
}

TEST(Flaws, TheImuHasAScaleErrorAndABiasThatWanders) {
  SimulationConfig config = AboveAField(1);
  const auto gyro = [&](size_t scan) { return Simulator::Create(config)->ImuBefore(scan)[0].gyro; };
  const Vector3d at_rest = gyro(0);
  EXPECT_LT((gyro(1) - at_rest).norm(), 2e-5);
  EXPECT_NEAR((gyro(600) - at_rest).norm(), 1.2e-3, 1e-3);
  config.trajectory = [](double t) { return MakePose(ExpSo3({0, 0, t}), {0, 0, 2}); };
  EXPECT_NEAR(std::abs((gyro(0) - at_rest).z() - 1), 0.005, 0.0049);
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
