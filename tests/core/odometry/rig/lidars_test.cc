// Several LiDARs that feed one pose.

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "core/base/time.h"
#include "core/odometry/lidars/sweep_merger.h"
#include "tests/core/odometry/rig/restoring.h"

namespace wayfix {
namespace {

using ::testing::HasSubstr;

SimulationConfig TwoLidars() {
  SimulationConfig config = Street(6);
  config.lidars = {{"front", ExpSe3(Vector6d(1.5, 0.3, -0.3, 0, 0.05, 0.2)), 10, 0, 120},
                   {"rear", MakePose(ExpSo3({0, 0, 3}), {-1.2, -0.4, 0}), 10, 0.037, 120}};
  return config;
}

const Drive& TwoLidarDrive() {
  static const Drive kDrive = Simulate(TwoLidars());
  return kDrive;
}

OdometryConfig RigOf(const SimulationConfig& simulated = TwoLidars()) {
  OdometryConfig config;
  for (const SimulatedLidar& lidar : simulated.lidars) {
    config.lidars.push_back({lidar.name, lidar.T_body_lidar});
  }
  return config;
}

// Without one LiDAR's scans among the steps from `begin` up to `end`.
Drive Silenced(const Drive& drive, uint32_t lidar, size_t begin, size_t end) {
  Drive rest{.truth = drive.truth};
  std::vector<ImuSample> imu;
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    const Drive::Step& step = drive.steps[i];
    imu.insert(imu.end(), step.imu.begin(), step.imu.end());
    if (step.scan.lidar == lidar && i >= begin && i < end) continue;
    rest.steps.push_back({std::exchange(imu, {}), step.scan});
  }
  return rest;
}

bool StampsRise(std::span<const Estimate> estimates) {
  return std::ranges::adjacent_find(estimates, std::greater_equal(), &Estimate::stamp_ns) ==
         estimates.end();
}

// The first estimates come before any motion is known.
double ErrorOnceMoving(const Drive& drive, const std::vector<Estimate>& estimates) {
  return Score(drive, {estimates.begin() + 4, estimates.end()}).ate_rms_m;
}

TEST(Lidars, FeedOnePoseAndOneMap) {
  const auto odometry = MakeOdometry(RigOf());
  const std::vector<Estimate> estimates = Play(TwoLidarDrive(), *odometry);
  EXPECT_LT(Score(TwoLidarDrive(), estimates).ate_rms_m, 0.025);
  EXPECT_TRUE(StampsRise(estimates));
  EXPECT_EQ(std::ranges::count(estimates, false, &Estimate::predicted), 60);
  EXPECT_EQ(CountIn(std::span(estimates).last(90), TrackingState::kTracking), 90);
  for (const Estimate& estimate : estimates) EXPECT_THAT(estimate.warnings, testing::IsEmpty());
  EXPECT_THAT(estimates.back().lidars,
              testing::AllOf(testing::SizeIs(2),
                             testing::Each(testing::Field(&LidarHealth::in_use, true))));

  std::vector<double> distances =
      DistancesToScenery(TwoLidars(), estimates.back(), odometry->Snapshot());
  std::ranges::sort(distances);
  EXPECT_LT(distances[distances.size() * 8 / 10], 0.07);
  const auto [back_m, ahead_m] = std::ranges::minmax(odometry->DeskewedScan().x);
  EXPECT_LT(back_m, -20);
  EXPECT_GT(ahead_m, 20);
}

TEST(Lidars, MayEachHaveTheirOwnRate) {
  SimulationConfig config = TwoLidars();
  config.duration_s = 4;
  config.lidars[1].rate_hz = 15;
  config.lidars.push_back({"left", MakePose(ExpSo3({0, 0, 1.5}), {0, 0.8, 0}), 20, 0.011, 60});
  const Drive drive = Simulate(config);
  const std::vector<Estimate> estimates = Play(drive, RigOf(config));
  EXPECT_LT(ErrorOnceMoving(drive, estimates), 0.04);
  EXPECT_TRUE(StampsRise(estimates));
  EXPECT_THAT(estimates.back().warnings, testing::IsEmpty());
}

TEST(Lidars, MayLackPointTimes) {
  SimulationConfig config = TwoLidars();
  config.sensor = SimulatedSensor::kDepthCamera;
  config.world = SimulatedWorld::kRoom;
  config.motion = SimulatedMotion::kRobot;
  config.speed_mps.reset();
  config.resolution = 0.5;
  config.duration_s = 3;
  config.lidars = {{"front", Pose::Identity(), 15},
                   {"left", MakePose(ExpSo3({0, 0, 1.5}), {0, 0.1, 0}), 15}};
  for (const double phase_s : {0.0, 0.02}) {
    config.lidars[1].phase_s = phase_s;
    const Drive drive = Simulate(config);
    const std::vector<Estimate> estimates = Play(drive, RigOf(config));
    EXPECT_LT(ErrorOnceMoving(drive, estimates), 0.0004);
    EXPECT_TRUE(StampsRise(estimates));
  }
}

TEST(Lidars, GoOnWhenEitherFallsSilentAndSaySo) {
  for (const uint32_t lidar : {0, 1}) {
    const Drive drive = Silenced(TwoLidarDrive(), lidar, 40, 80);
    const std::vector<Estimate> estimates = Play(drive, RigOf());
    EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.026);
    EXPECT_TRUE(StampsRise(estimates));
    EXPECT_EQ(CountIn(std::span(estimates).last(70), TrackingState::kTracking), 70);
    EXPECT_THAT(MessageOf(estimates[50], WarningCode::kLidarSilent),
                HasSubstr(RigOf().lidars[lidar].name));
    EXPECT_FALSE(estimates[50].lidars[lidar].in_use);
    EXPECT_NEAR(estimates[50].lidars[lidar].silent_s, 1.1, 0.1);
    EXPECT_TRUE(estimates[50].lidars[1 - lidar].in_use);
    EXPECT_EQ(CountWarned(estimates, WarningCode::kLidarReturned), 1);
    EXPECT_TRUE(estimates.back().lidars[lidar].in_use);
  }
}

TEST(Lidars, BelieveTheMotionOverTheOneThatIsLeft) {
  Drive drive = Silenced(TwoLidarDrive(), 0, 40, 80);
  // All that it sees lurches, as when only traffic is in view.
  for (Drive::Step& step : std::span(drive.steps).subspan(50, 2)) {
    for (float& x : step.scan.points.x) x += 1.5F;
  }
  const std::vector<Estimate> estimates = Play(drive, RigOf());
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.026);
  EXPECT_EQ(estimates[50].state, TrackingState::kDegraded);
  EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
}

TEST(Lidars, PredictWhileAllAreBlind) {
  Drive drive = TwoLidarDrive();
  for (size_t i = 60; i < 68; ++i) drive.steps[i].scan.points = {};
  const std::vector<Estimate> estimates = Play(drive, RigOf());
  EXPECT_THAT(estimates[66], Warns(WarningCode::kTooFewPoints));
  EXPECT_EQ(estimates[66].state, TrackingState::kDegraded);
  EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.025);
}

TEST(Lidars, LeaveOutOneOnAnotherClock) {
  for (const int64_t skew_ns : {37'000'000'000, -3'000'000'000}) {
    Drive drive = TwoLidarDrive();
    for (Drive::Step& step : drive.steps) step.scan.stamp_ns += step.scan.lidar * skew_ns;
    const std::vector<Estimate> estimates = Play(drive, RigOf());
    EXPECT_THAT(MessageOf(estimates.back(), WarningCode::kLidarDisagrees),
                HasSubstr(skew_ns > 0 ? "37.0 s ahead" : "3.0 s behind"));
    EXPECT_LT(ErrorOnceMoving(drive, estimates), 0.004);
  }
}

OdometryConfig WithRearTurned() {
  OdometryConfig config = RigOf();
  config.lidars[1].T_body_lidar.rotate(Eigen::AngleAxisd(0.35, Eigen::Vector3d::UnitZ()));
  return config;
}

TEST(Lidars, LeaveOutOneWithAWrongMounting) {
  const std::vector<Estimate> estimates = Play(TwoLidarDrive(), WithRearTurned());
  EXPECT_THAT(MessageOf(estimates[40], WarningCode::kLidarDisagrees),
              testing::ContainsRegex("'rear'.* (19|20|21) degrees apart"));
  EXPECT_FALSE(estimates.back().lidars[1].in_use);
  EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
  EXPECT_LT(Score(TwoLidarDrive(), estimates).ate_rms_m, 0.6);
}

TEST(Lidars, FollowAStepOfTheirClock) {
  for (const int64_t step_ns : {3'600'000'000'000, -3'600'000'000'000}) {
    for (const bool imu : {true, false}) {
      const Drive drive = imu ? TwoLidarDrive() : WithoutImu(TwoLidarDrive());
      const auto odometry = MakeOdometry(RigOf());
      std::vector<Estimate> estimates = Play(drive, *odometry, 0, 60);
      for (Drive::Step step : std::span(drive.steps).subspan(60)) {
        for (ImuSample& sample : step.imu) {
          sample.stamp_ns += step_ns;
          odometry->AddImu(sample).IgnoreError();
        }
        step.scan.stamp_ns += step_ns;
        if (const auto estimate = odometry->Process(step.scan); estimate.ok())
          estimates.push_back(*estimate);
      }
      EXPECT_GE(estimates.size(), drive.steps.size() - 2);
      EXPECT_EQ(CountWarned(estimates, WarningCode::kClockStep), 1);
      EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
      estimates.erase(estimates.begin() + 60, estimates.end() - 40);
      for (Estimate& estimate : std::span(estimates).last(40)) estimate.stamp_ns -= step_ns;
      EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.026) << step_ns << " " << imu;
    }
  }
}

TEST(Lidars, AreMergedForThePublishedMethods) {
  const std::map<std::string, double> kMostErrorM = {{"adaptive", 0.007}, {"inc-dlom", 0.06},
                                                     {"ectlo", 0.025},    {"dlo", 0.05},
                                                     {"glo", 0.02},       {"igicp", 0.13}};
  Drive drive = TwoLidarDrive();
  drive.steps.resize(50);
  OdometryConfig config = RigOf();
  for (const std::string& method : MethodNames()) {
    config.method = method;
    const std::vector<Estimate> estimates = Play(drive, config);
    EXPECT_LT(ErrorOnceMoving(drive, estimates), kMostErrorM.at(method)) << method;
    EXPECT_TRUE(StampsRise(estimates)) << method;
  }
}

TEST(Lidars, GoOnExactlyFromACheckpoint) {
  ExpectSameAcrossRestores(Silenced(TwoLidarDrive(), 0, 40, 60), RigOf(), 5);
  ExpectSameAcrossRestores(TwoLidarDrive(), WithRearTurned(), 7);
  EXPECT_EQ(Odometry::Restore({}, MakeOdometry(RigOf())->Save()).status().code(),
            absl::StatusCode::kFailedPrecondition);
}

TEST(Lidars, RefuseWhatCannotBeRight) {
  const auto odometry = MakeOdometry(RigOf());
  Play(TwoLidarDrive(), *odometry, 0, 4);
  EXPECT_THAT(odometry->Process(TwoLidarDrive().steps[1].scan).status().ToString(),
              HasSubstr("'rear': the scan's stamp repeats"));
  EXPECT_THAT(odometry->Process({.lidar = 2}).status().ToString(), HasSubstr("has only 2"));
  EXPECT_THAT(MakeOdometry({})->Process({.lidar = 1}).status().ToString(), HasSubstr("has only 1"));

  const auto refusal = [](std::vector<LidarConfig> lidars) {
    return Odometry::Create({.lidars = std::move(lidars)}).status().ToString();
  };
  EXPECT_THAT(refusal({{"a"}, {"a"}}), HasSubstr("two LiDARs are named 'a'"));
  EXPECT_THAT(refusal({{""}}), HasSubstr("name"));
  EXPECT_THAT(refusal({{"a", Pose(Eigen::Translation3d(NAN, 0, 0))}}),
              HasSubstr("mounting of LiDAR 'a'"));
  EXPECT_THAT(refusal(std::vector<LidarConfig>(9)), HasSubstr("8 LiDARs, not 9"));
}

// Each point's x is its own instant, and its y its number.
TEST(SweepMerger, GivesEachPointOnceInOrderAndAtItsOwnTime) {
  constexpr int kPoints = 20;
  std::mt19937 random(1);
  for (int trial = 0; trial < 100; ++trial) {
    const size_t lidars = 1 + random() % 4;
    std::vector<SweepMerger::Part> parts;
    float number = 0;
    for (uint32_t lidar = 0; lidar < lidars; ++lidar) {
      const int64_t period_ns = 50'000'000 + random() % 50'000'000;
      for (int64_t ns = random() % period_ns; ns < 2'000'000'000; ns += period_ns) {
        SweepMerger::Part& part = parts.emplace_back(Scan{ns, {}, lidar}, ns, ns + period_ns);
        for (int i = 1; i <= kPoints; ++i) {
          const double offset_s = ToSeconds(period_ns) * i / kPoints;
          part.scan.points.Add({static_cast<float>(ToSeconds(ns) + offset_s), number++, 0});
          part.scan.points.offset_s.push_back(static_cast<float>(offset_s));
        }
      }
    }
    std::ranges::sort(parts, {},
                      trial % 2 == 0 ? &SweepMerger::Part::begin_ns : &SweepMerger::Part::end_ns);

    SweepMerger merger(lidars);
    std::vector<int> given(static_cast<size_t>(number));
    float latest_s = 0;
    for (const SweepMerger::Part& part : parts) {
      for (const Scan& sweep : merger.Add(part, part.end_ns - part.begin_ns).sweeps) {
        const Cloud& points = sweep.points;
        ASSERT_GT(std::ranges::min(points.x), latest_s - 1e-6);
        latest_s = std::ranges::max(points.x);
        for (size_t i = 0; i < points.size(); ++i) {
          ASSERT_NEAR(ToSeconds(sweep.stamp_ns) + points.offset_s.at(i), points.x[i], 1e-6);
          ++given[static_cast<size_t>(points.y[i])];
        }
      }
    }
    for (const SweepMerger::Part& part : parts) {
      if (part.begin_ns < 200'000'000 || part.end_ns > 1'700'000'000) continue;
      for (const float y : part.scan.points.y) ASSERT_EQ(given[static_cast<size_t>(y)], 1) << trial;
    }
  }
}

}  // namespace
}  // namespace wayfix
