// Input that cannot be tracked is named, and sound input is left alone.

#include <numeric>

#include "tests/core/drives/matchers.h"
#include "tests/core/odometry/intake/quirks.h"

namespace wayfix {
namespace {

using testing::HasSubstr;

Drive WithoutPointTimes(Drive drive) {
  for (Drive::Step& step : drive.steps) step.scan.points.offset_s.clear();
  return drive;
}

void ExpectWrongFrame(const Drive& drive, const OdometryConfig& config = {}) {
  const std::vector<Estimate> estimates = Play(drive, config);
  EXPECT_THAT(FirstWarning(estimates, WarningCode::kWrongFrame), HasSubstr("world frame"));
  EXPECT_LT(FurthestWhileTracking(drive, estimates), 0.45);
  EXPECT_NE(estimates.back().state, TrackingState::kTracking);
}

void ExpectNoFinding(const Drive& drive) {
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig());
  using enum WarningCode;
  for (const WarningCode code :
       {kMissesAtMaxRange, kSplitSweeps, kImuBursts, kWrongFrame, kPointUnit, kPlanarScan}) {
    EXPECT_EQ(FirstWarning(estimates, code), "");
  }
}

class EveryScene : public testing::TestWithParam<const char*> {};

TEST_P(EveryScene, InAWorldFrameIsNamedBeforeItHasGoneFar) {
  SimulationConfig config = FromRest(GetParam(), 3);
  config.rest_s = 1.2;
  const Drive drive = InWorldFrame(Simulate(config), config);
  ExpectWrongFrame(drive);
  ExpectWrongFrame(ThroughUplink(drive));
  ExpectWrongFrame(ThroughUplink(WithoutPointTimes(drive)));
}

TEST_P(EveryScene, FarFromTheOriginIsNeverTracking) {
  const SimulationConfig config = FromRest(GetParam(), 1.3);
  const Drive clean = Simulate(config);
  for (const float distance_m : {120.0F, 3000.0F, 5e6F}) {
    SCOPED_TRACE(distance_m);
    const Drive drive =
        ThroughUplink(InWorldFrame(clean, config, {0.6F * distance_m, 0.8F * distance_m, 2}));
    const std::vector<Estimate> estimates = Play(drive, OdometryConfig());
    EXPECT_THAT(FirstWarning(estimates, WarningCode::kWrongFrame), HasSubstr("world frame"));
    EXPECT_EQ(FirstWarning(estimates, WarningCode::kPointUnit), "");
    EXPECT_EQ(CountState(estimates, TrackingState::kTracking), 0);
  }
}

TEST_P(EveryScene, RaisesNoAlarmMovingOrParked) {
  SimulationConfig config = FromRest(GetParam());
  ExpectNoFinding(Simulate(config));
  config.rest_s = config.duration_s;
  const Drive parked = Simulate(config);
  ExpectNoFinding(parked);
  ExpectNoFinding(ThroughUplink(WithoutPointTimes(parked)));
}

INSTANTIATE_TEST_SUITE_P(Intake, EveryScene,
                         testing::Values("town", "handheld", "narrow", "corridor", "room"),
                         [](const auto& info) { return std::string(info.param); });

TEST(WorldFrame, IsNamedForEveryMethodFromAStartAtSpeed) {
  const SimulationConfig street = Street(1.2);
  const Drive drive = InWorldFrame(Simulate(street), street);
  for (const std::string& method : MethodNames()) {
    SCOPED_TRACE(method);
    const std::vector<Estimate> estimates = Play(drive, {.method = method});
    EXPECT_THAT(estimates[2], Warns(WarningCode::kWrongFrame));
    EXPECT_LE(CountState(estimates, TrackingState::kTracking), 1);
    EXPECT_EQ(estimates.back().state, TrackingState::kLost);
  }
}

TEST(WorldFrame, IsNamedWhereverNearbyItsOriginLies) {
  for (const char* scene : {"entrance", "corridor"}) {
    SimulationConfig config = FromRest(scene, 3);
    config.rest_s = 1.2;
    const Drive clean = Simulate(config);
    const auto height_m = static_cast<float>(clean.truth.front().pose.translation().z());
    for (const float aside_m : {0.0F, 8.0F, 30.0F}) {
      SCOPED_TRACE(testing::Message() << scene << " " << aside_m);
      ExpectWrongFrame(InWorldFrame(clean, config, {0, aside_m, height_m}));
    }
  }
}

TEST(Planar, ScansAreNamedAndNeverTracking) {
  for (const char* scene : {"corridor", "entrance"}) {
    const Drive ring = KeepPoints(Simulate(FromRest(scene, 1.3)), [](const Eigen::Vector3f& point) {
      return point.z() > 0 && point.z() < 0.04F * point.norm();
    });
    for (const float height_m : {0.0F, 0.3F}) {
      const Drive drive = WithPoints(ring, [=](const Eigen::Vector3f& point, size_t) {
        return Eigen::Vector3f(point.x(), point.y(), height_m);
      });
      for (const std::string& method : MethodNames()) {
        const std::vector<Estimate> estimates = Play(ThroughUplink(drive), {.method = method});
        EXPECT_THAT(FirstWarning(estimates, WarningCode::kPlanarScan), HasSubstr("2D")) << scene;
        EXPECT_EQ(CountState(estimates, TrackingState::kLost), estimates.size()) << method;
      }
    }
  }
}

TEST(NoAlarm, OnAnOpenFieldEvenWithoutNoise) {
  for (const SimulatedSensor sensor : {SimulatedSensor::kSpinning16, SimulatedSensor::kSpinning64,
                                       SimulatedSensor::kRosette, SimulatedSensor::kDepthCamera}) {
    for (const double noise : {0, 1}) {
      SCOPED_TRACE(testing::Message() << static_cast<int>(sensor) << " with noise " << noise);
      SimulationConfig field = FromRest("field", 1.3);
      field.sensor = sensor;
      field.range_noise = noise;
      ExpectNoFinding(Simulate(field));
    }
  }
}

TEST(NoAlarm, WhenLorriesLeaveAParkedVehicle) {
  for (const char* scene : {"town", "handheld", "narrow"}) {
    SCOPED_TRACE(scene);
    SimulationConfig config = FromRest(scene, 3.5);
    config.rest_s = config.duration_s;
    const Drive drive = WithLorries(Simulate(config));
    ExpectNoFinding(drive);
    ExpectNoFinding(ThroughUplink(WithoutPointTimes(drive)));
  }
}

TEST(NoAlarm, WhenTheFirstSweepIsCutShort) {
  SimulationConfig config = FromRest("town");
  config.rest_s = config.duration_s;
  const Drive whole = Simulate(config);
  for (const size_t tenths : {2, 5, 8}) {
    SCOPED_TRACE(tenths);
    Drive drive = whole;
    Cloud& first = drive.steps[0].scan.points;
    std::vector<uint32_t> last_points(first.size() * tenths / 10);
    std::iota(last_points.begin(), last_points.end(), first.size() - last_points.size());
    first = Select(first, last_points);
    ExpectNoFinding(drive);
    ExpectNoFinding(WithoutPointTimes(drive));
  }
}

TEST(NoAlarm, ForPointsInTheVehiclesFrameOrWithinARangeLimit) {
  const Drive drive = Simulate(FromRest("town"));
  ExpectNoFinding(WithPoints(drive, [](const Eigen::Vector3f& point, size_t) {
    return Eigen::Vector3f(point + Eigen::Vector3f(3, 0, 1.8F));
  }));
  ExpectNoFinding(KeepPoints(drive, [](const auto& point) { return point.norm() < 20; }));
}

TEST(Intake, GivesTheSameResultsAfterARestoreAtAnyScan) {
  const SimulationConfig config = FromRest("town");
  const Drive clean = Simulate(config);
  const Drive quirky = WithImuBursts(SplitSweeps(WithMisses(clean, 60, /*sky=*/false), 3), 4, 0);
  for (const Drive& drive :
       {Scaled(quirky, 1000), WithoutPointTimes(InWorldFrame(clean, config))}) {
    const auto whole = MakeOdometry({});
    const std::vector<Estimate> expected = Play(drive, *whole);
    auto odometry = MakeOdometry({});
    std::vector<Estimate> estimates;
    for (size_t i = 0; i < drive.steps.size(); ++i) {
      odometry = Odometry::Restore({}, odometry->Save()).value();
      estimates.push_back(Play(drive, *odometry, i, i + 1).front());
      ASSERT_EQ(estimates[i].state, expected[i].state) << "scan " << i;
    }
    ExpectSame(expected, estimates);
    EXPECT_TRUE(odometry->Save() == whole->Save());
  }
}

}  // namespace
}  // namespace wayfix
