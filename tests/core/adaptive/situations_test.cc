// The default method in situations that mislead scan matching. Each is built on more than one
// scene.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numbers>
#include <random>

#include "tests/core/adaptive/expectations.h"
#include "tests/core/drives/matchers.h"
#include "tests/core/drives/occlusion.h"
#include "tests/core/drives/trust.h"

namespace wayfix {
namespace {

using Eigen::AlignedBox3f;
using Eigen::Vector3f;

constexpr double kDegree = std::numbers::pi / 180;

double SecondsInto(const Drive& drive, const Scan& scan) {
  return static_cast<double>(scan.stamp_ns - drive.steps[0].scan.stamp_ns) * 1e-9;
}

SimulationConfig FromRest(std::string_view scene, double duration_s, double resolution,
                          uint64_t seed) {
  SimulationConfig config = Scene(scene, duration_s, resolution, seed);
  config.rest_s = 1.5;
  return config;
}

// A sensor that stands where the scene's route starts, but for `height_m` at each second.
SimulationConfig Parked(std::string_view scene, double duration_s,
                        const std::function<double(double)>& height_m = nullptr) {
  SimulationConfig config = FromRest(scene, duration_s, 0.25, /*seed=*/3);
  const Pose start = Simulator::Create(config)->T_world_sensor(config.start_stamp_ns);
  config.trajectory = [=](double seconds) {
    return Eigen::Translation3d(0, 0, height_m ? height_m(seconds) : 0) * start;
  };
  return config;
}

// Plays the drive, checks that a checkpoint at each of `restores` changes nothing, and that no pose
// was sure while wrong by more than `most_silent_m`.
std::vector<Estimate> PlayChecked(const Drive& drive, std::initializer_list<size_t> restores,
                                  double most_silent_m = 0.05) {
  const std::vector<Estimate> whole = Play(drive, OdometryConfig{});
  auto odometry = MakeOdometry({});
  std::vector<Estimate> pieces;
  for (const size_t end : restores) {
    std::ranges::copy(Play(drive, *odometry, pieces.size(), end), std::back_inserter(pieces));
    odometry = Odometry::Restore({}, odometry->Save()).value();
  }
  std::ranges::copy(Play(drive, *odometry, pieces.size()), std::back_inserter(pieces));
  ExpectSame(whole, pieces);
  EXPECT_LT(SilentError(drive, whole), most_silent_m);
  return whole;
}

TEST(AdaptiveSituations, ALoadInViewNeitherHoldsTheRobotNorEntersTheMap) {
  for (const char* scene : {"corridor", "entrance"}) {
    SCOPED_TRACE(scene);
    SimulationConfig config = FromRest(scene, 12, 1, /*seed=*/4);
    config.start_offset_m = 20;
    config.rest_s = 4;
    Drive drive = Simulate(config);
    const AlignedBox3f load(Vector3f(-1.2F, -0.4F, -0.4F), Vector3f(-0.7F, 0.4F, 0.7F));
    for (Drive::Step& step : drive.steps) Occlude(load, step.scan);
    EXPECT_LT(Score(drive, PlayChecked(drive, {20, 70})).ate_rms_m, 0.02);
    EXPECT_LT(ErrorOf(WithoutImu(drive)), 0.05);

    const auto odometry = MakeOdometry({});
    const Estimate last = Play(drive, *odometry).back();
    EXPECT_THAT(last, Warns(WarningCode::kMovingWithSensor));
    const std::vector<double> distances = DistancesToScenery(config, last, odometry->Snapshot());
    const auto strays =
        std::ranges::count_if(distances, [](double metres) { return metres > 0.2; });
    EXPECT_LT(static_cast<double>(strays) / distances.size(), 0.005);
    const Cloud scan = odometry->DeskewedScan();
    size_t on_load = 0;
    for (size_t i = 0; i < scan.size(); ++i) on_load += load.exteriorDistance(scan.point(i)) < 0.1F;
    EXPECT_LT(on_load, 3);
  }
}

TEST(AdaptiveSituations, APersonWhoFollowsDoesNotHoldTheRobot) {
  // Without an IMU the robot sometimes slips as it sets off, as on seed 1, and says so.
  for (const auto& [seed, without_imu_m] : {std::pair(1, 0.8), std::pair(2, 0.04)}) {
    SimulationConfig config = FromRest("corridor", 10, 1, seed);
    config.start_offset_m = 30;
    Drive drive = Simulate(config);
    for (Drive::Step& step : drive.steps) {
      const auto behind_m = static_cast<float>(1.2 + 0.1 * std::sin(SecondsInto(drive, step.scan)));
      Occlude({Vector3f(-behind_m - 0.3F, -0.3F, -0.7F), Vector3f(-behind_m, 0.3F, 1)}, step.scan);
    }
    EXPECT_LT(Score(drive, PlayChecked(drive, {})).ate_rms_m, 0.03);
    EXPECT_LT(Score(drive, PlayChecked(WithoutImu(drive), {}, 0.35)).ate_rms_m, without_imu_m);
  }
}

TEST(AdaptiveSituations, StandsStillWhileLorriesThatFillTheViewPullAway) {
  for (const auto& [scene, acceleration] : {std::pair("town", 0.25), std::pair("handheld", 0.8)}) {
    SCOPED_TRACE(scene);
    Drive drive = Simulate(Parked(scene, 10));
    for (Drive::Step& step : drive.steps) {
      const double driven_s = std::max(SecondsInto(drive, step.scan) - 3, 0.0);
      const auto rear_m = static_cast<float>(2 + acceleration * driven_s * driven_s / 2);
      for (const float side_m : {-3.0F, 0.0F, 3.0F}) {
        Occlude(
            {Vector3f(rear_m, side_m - 1.3F, -1.4F), Vector3f(rear_m + 10, side_m + 1.3F, 2.2F)},
            step.scan);
      }
      std::vector<uint32_t> ahead;
      for (uint32_t i = 0; i < step.scan.points.size(); ++i) {
        if (step.scan.points.x[i] > 0.7F * std::abs(step.scan.points.y[i])) ahead.push_back(i);
      }
      step.scan.points = Select(step.scan.points, ahead);
    }
    const std::vector<Estimate> estimates = PlayChecked(drive, {25, 36});
    EXPECT_GT(CountWarned(estimates, WarningCode::kMovingWithSensor), 0);
    double furthest_m = 0;
    for (const Estimate& estimate : estimates) {
      furthest_m = std::max(furthest_m, estimate.T_world_body.translation().norm());
    }
    EXPECT_LT(furthest_m, 0.045);
  }
}

TEST(AdaptiveSituations, FollowsAVehicleThatCreepsOffMoreGentlyThanItsImuCanFeel) {
  SimulationConfig config = Parked("town", 12);
  config.trajectory = [start = config.trajectory(0)](double seconds) {
    return start * Eigen::Translation3d(0.01 * std::pow(std::max(seconds - 3, 0.0), 2), 0, 0);
  };
  const Drive drive = Simulate(config);
  const std::vector<Estimate> estimates = PlayChecked(drive, {});
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.002);
  EXPECT_EQ(CountWarned(estimates, WarningCode::kMovingWithSensor), 0);
}

TEST(AdaptiveSituations, InALiftTheHeightFollowsTheImu) {
  for (const auto& [scene, travel_m] : {std::pair("handheld", 7.0), std::pair("town", -4.0)}) {
    SCOPED_TRACE(scene);
    const auto height_m = [travel_m = travel_m](double seconds) {
      const double share = std::clamp((seconds - 5) / 6, 0.0, 1.0);
      return travel_m * share * share * (3 - 2 * share);
    };
    // The scans are those of a sensor that stays, and the IMU is that of one that travels.
    Drive drive = Simulate(Parked(scene, 14, height_m));
    const Drive staying = Simulate(Parked(scene, 14));
    for (size_t i = 0; i < drive.steps.size(); ++i) {
      Scan& scan = drive.steps[i].scan = staying.steps[i].scan;
      if (i >= 20 && i < 125) Occlude({Vector3f(-1, -0.9F, -1.3F), Vector3f(1.1F, 1.2F, 1)}, scan);
    }
    const std::vector<Estimate> estimates = PlayChecked(drive, {45, 80});
    EXPECT_THAT(MessageOf(estimates[80], WarningCode::kWeakGeometry), testing::HasSubstr("lift"));
    EXPECT_THAT(MessageOf(estimates.back(), WarningCode::kWeakGeometry),
                Not(testing::HasSubstr("lift")));
    EXPECT_LT(std::abs(estimates.back().T_world_body.translation().z() - travel_m), 0.1);
  }
}

TEST(AdaptiveSituations, IgnoresPointTimesOnCloudsThatAreNotDistorted) {
  for (const char* scene : {"handheld", "town"}) {
    SCOPED_TRACE(scene);
    const SimulationConfig config = FromRest(scene, 6, 0.4, /*seed=*/5);
    const Simulator simulator = *Simulator::Create(config);
    Drive drive = Simulate(config);
    EXPECT_EQ(CountWarned(Play(drive, OdometryConfig{}), WarningCode::kUndistortedPoints), 0);
    for (Drive::Step& step : drive.steps) {
      Cloud& points = step.scan.points;
      const Pose T_sensor_world = simulator.T_world_sensor(step.scan.stamp_ns).inverse();
      Eigen::Isometry3f motion = Eigen::Isometry3f::Identity();
      for (size_t i = 0; i < points.size(); ++i) {
        if (i == 0 || points.offset_s[i] != points.offset_s[i - 1]) {
          const int64_t stamp_ns = step.scan.stamp_ns + std::llround(1e9 * points.offset_s[i]);
          motion = (T_sensor_world * simulator.T_world_sensor(stamp_ns)).cast<float>();
        }
        const Vector3f point = motion * points.point(i);
        points.x[i] = point.x(), points.y[i] = point.y(), points.z[i] = point.z();
      }
    }
    // Until the distortion can be told, a pose is stamped a sweep too late: 0.17 m in the town.
    const std::vector<Estimate> estimates = PlayChecked(drive, {18, 40}, 0.25);
    EXPECT_THAT(estimates.back(), Warns(WarningCode::kUndistortedPoints));
    EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.05);
  }
}

TEST(AdaptiveSituations, TracksAHandheldRigFromTwoUnevenScansASecond) {
  for (const uint64_t seed : {1, 2, 3}) {
    SimulationConfig config = FromRest("handheld", 14, 0.3, seed);
    config.rate_hz = 50;  // Short sweeps, which are next to undistorted.
    config.sway = 0.6;
    const Simulator simulator = *Simulator::Create(config);
    std::mt19937 random(seed);
    Drive drive;
    for (size_t i = 0; i < simulator.scan_count(); i += 15 + random() % 20) {
      Scan scan = simulator.ScanAt(i);
      scan.stamp_ns += 10'000'000;
      scan.points.offset_s.clear();
      drive.truth.push_back({scan.stamp_ns, simulator.T_world_sensor(scan.stamp_ns)});
      drive.steps.push_back({{}, std::move(scan)});
    }
    const std::vector<Estimate> estimates = PlayChecked(drive, {}, 0.4);
    EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.1);
    EXPECT_GT(TrackingShare(estimates), 0.8);
  }
}

TEST(AdaptiveSituations, FindsItsPoseInTheEarlierMapAfterALoss) {
  const Drive indoors = Simulate(Scene("room", 2));
  for (const auto& [scene, imu] :
       {std::pair("town", true), std::pair("town", false), std::pair("handheld", false)}) {
    SCOPED_TRACE(testing::Message() << scene << (imu ? " with IMU" : ""));
    SimulationConfig config = Scene(scene, 10, 0.3, /*seed=*/2);
    // The earlier map must still be in sight afterwards.
    if (scene == std::string_view("town")) config.speed_mps = 3;
    Drive drive = imu ? Simulate(config) : WithoutImu(Simulate(config));
    for (size_t i = 30; i < 55; ++i) drive.steps[i].scan.points = indoors.steps[i].scan.points;
    const std::vector<Estimate> estimates = PlayChecked(drive, {35, 50, 57});
    EXPECT_EQ(CountIn(std::span(estimates).subspan(30, 25), TrackingState::kTracking), 0);
    EXPECT_EQ(estimates[50].state, TrackingState::kLost);
    EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
    EXPECT_LT(CountIn(estimates, TrackingState::kLost), 30);
    const std::vector<Pose> truth = TruePoses(drive, estimates);
    const Pose error = (truth[25].inverse() * truth.back()).inverse() *
                       estimates[25].T_world_body.inverse() * estimates.back().T_world_body;
    EXPECT_LT(error.translation().norm(), 0.1);
  }
}

TEST(AdaptiveSituations, PredictsWhileItIsCoveredAndThenFindsItsPose) {
  for (const char* scene : {"town", "handheld"}) {
    SCOPED_TRACE(scene);
    Drive drive = Simulate(Scene(scene, 8, 0.3, /*seed=*/2));
    for (size_t i = 30; i < 55; ++i) {
      Occlude({Vector3f::Constant(-0.3F), Vector3f::Constant(0.4F)}, drive.steps[i].scan);
    }
    const std::vector<Estimate> estimates = PlayChecked(drive, {35, 57});
    EXPECT_EQ(CountIn(std::span(estimates).subspan(30, 25), TrackingState::kDegraded), 25);
    EXPECT_THAT(MessageOf(estimates[50], WarningCode::kTooFewPoints),
                testing::HasSubstr("covered"));
    EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
    EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.06);
  }
}

TEST(AdaptiveSituations, EstimatesTheElevationErrorUnlessItIsGiven) {
  for (const double error_deg : {0.2, -0.15}) {
    SimulationConfig config = Scene("town", 20, 0.3, /*seed=*/6);
    config.elevation_error_deg = error_deg;
    const Drive drive = WithoutImu(Simulate(config));
    const std::vector<Estimate> estimates = PlayChecked(drive, {60});
    EXPECT_LT(std::abs(estimates.back().elevation_offset_deg.value() - error_deg), 0.05);
    const std::vector<Estimate> given = Play(drive, {.estimate_elevation = false});
    EXPECT_FALSE(given.back().elevation_offset_deg);
    EXPECT_LT(DriftPercent(drive, estimates) / DriftPercent(drive, given), 0.7);
  }
}

TEST(AdaptiveSituations, AStartInABendGivesNoTiltedPoses) {
  for (const double turn_rate : {0.4, -0.25}) {
    SimulationConfig config = Parked("town", 1.6);
    config.resolution = 0.5;
    config.trajectory = [=, start = config.trajectory(0)](double seconds) {
      return start * ExpSe3(seconds * Vector6d(8, 0, 0, 0, 0, turn_rate));
    };
    const Drive drive = Simulate(config);
    const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
    const std::vector<Pose> truth = TruePoses(drive, estimates);
    double tilt = 0;
    for (size_t i = 0; i < estimates.size(); ++i) {
      tilt = std::max(tilt, (estimates[i].T_world_body.linear() - truth[i].linear()).row(2).norm());
    }
    EXPECT_LT(tilt / kDegree, 0.2);
    EXPECT_TRUE(estimates.back().imu_fused);
  }
}

TEST(AdaptiveSituations, UsesAnImuThatHasGravityTakenOut) {
  for (const char* scene : {"town", "handheld"}) {
    const SimulationConfig config = FromRest(scene, 5, 0.4, /*seed=*/8);
    const Simulator simulator = *Simulator::Create(config);
    Drive drive = Simulate(config);
    for (Drive::Step& step : drive.steps) {
      for (ImuSample& sample : step.imu) {
        sample.accel -=
            kStandardGravity * simulator.T_world_sensor(sample.stamp_ns).linear().row(2);
      }
    }
    const std::vector<Estimate> estimates = PlayChecked(drive, {30});
    EXPECT_THAT(estimates.back(), Warns(WarningCode::kImuWithoutGravity));
    EXPECT_TRUE(estimates.back().imu_fused);
    EXPECT_LT(Score(drive, estimates).ate_rms_m / ErrorOf(WithoutImu(drive)), 0.8);
  }
}

}  // namespace
}  // namespace wayfix
