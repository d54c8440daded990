// Clocks that are set during a drive, and what looks like that but is not.

#include <algorithm>
#include <cstdlib>

#include "core/base/time.h"
#include "tests/core/drives/matchers.h"

namespace wayfix {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr double kToEpochS = -1.7e9;
constexpr size_t kAt = 13;  // The first scan in the new time. Levelling is over by then.

const Drive& Unbroken() {
  static const Drive drive = Simulate(Street(2.2, 0.125));
  return drive;
}

Drive WithoutImu(Drive drive) {
  for (Drive::Step& step : drive.steps) step.imu.clear();
  return drive;
}

// The IMU's clock steps `imu_later_s` after the stamp of scan kAt.
Drive Stepped(Drive drive, double lidar_s, double imu_s, double imu_later_s = -0.05) {
  const int64_t imu_from_ns = drive.steps[kAt].scan.stamp_ns + ToNanoseconds(imu_later_s);
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    if (i >= kAt) drive.steps[i].scan.stamp_ns += ToNanoseconds(lidar_s);
    for (ImuSample& sample : drive.steps[i].imu) {
      if (sample.stamp_ns >= imu_from_ns) sample.stamp_ns += ToNanoseconds(imu_s);
    }
  }
  return drive;
}

struct Outcome {
  std::vector<Estimate> estimates;
  std::vector<std::string> steps;      // The messages of the warnings.
  size_t first_step = 0;               // The estimate that has the first.
  std::optional<Estimate> prediction;  // From just before the last scan.
};

// Goes on after refusals. With `restore`, it goes through a checkpoint at each input near the step.
Outcome Follow(const Drive& drive, const OdometryConfig& config = {}, bool restore = false) {
  Outcome outcome;
  auto odometry = MakeOdometry(config);
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    const auto reload = [&] {
      if (restore && i + 1 >= kAt && i <= kAt + 1) {
        odometry = Odometry::Restore(config, odometry->Save()).value();
      }
    };
    for (const ImuSample& sample : drive.steps[i].imu) {
      odometry->AddImu(sample).IgnoreError();
      reload();
    }
    outcome.prediction = odometry->PredictAtImu();
    const absl::StatusOr<Estimate> estimate = odometry->Process(drive.steps[i].scan);
    reload();
    if (!estimate.ok()) continue;
    for (const Warning& warning : estimate->warnings) {
      if (warning.code != WarningCode::kClockStep) continue;
      if (outcome.steps.empty()) outcome.first_step = outcome.estimates.size();
      outcome.steps.push_back(warning.message);
    }
    outcome.estimates.push_back(*estimate);
  }
  return outcome;
}

double Ate(const Outcome& outcome) { return Score(Unbroken(), outcome.estimates).ate_rms_m; }

// Checks a drive whose LiDAR clock stepped by `lidar_s` against the same one without a step.
void ExpectGoesOn(Outcome outcome, const Outcome& unbroken, double lidar_s) {
  const Estimate& last = unbroken.estimates.back();
  ASSERT_EQ(outcome.steps.size(), 1);
  EXPECT_GE(outcome.estimates.size() + 1, unbroken.estimates.size());
  EXPECT_EQ(outcome.estimates.back().state, last.state);
  EXPECT_EQ(outcome.estimates.back().imu_fused, last.imu_fused);
  EXPECT_EQ(outcome.estimates.back().stamp_ns, last.stamp_ns + ToNanoseconds(lidar_s));
  if (unbroken.prediction) {
    const int64_t expected_ns = unbroken.prediction->stamp_ns + ToNanoseconds(lidar_s);
    EXPECT_LT(std::abs(outcome.prediction.value().stamp_ns - expected_ns), 1000);
  }
  for (size_t i = outcome.first_step; i < outcome.estimates.size(); ++i) {
    outcome.estimates[i].stamp_ns -= ToNanoseconds(lidar_s);
  }
  EXPECT_LT(Ate(outcome), 1.2 * Ate(unbroken) + 0.002);
}

TEST(ClockSteps, EveryMethodGoesOn) {
  const Drive drive = WithoutImu(Unbroken());
  for (const std::string& method : MethodNames()) {
    const Outcome unbroken = Follow(drive, {.method = method});
    for (const double step_s : {-37, 37}) {
      SCOPED_TRACE(testing::Message() << method << " by " << step_s);
      ExpectGoesOn(Follow(Stepped(drive, step_s, 0), {.method = method}), unbroken, step_s);
    }
  }
}

TEST(ClockSteps, FusionGoesOnWhicheverClockStepsAndWhenever) {
  const Outcome unbroken = Follow(Unbroken());
  ASSERT_TRUE(unbroken.estimates.back().imu_fused);
  for (const double step_s : {-0.15, -0.5, -37.0, kToEpochS, 37.0, -kToEpochS}) {
    SCOPED_TRACE(step_s);
    for (const double imu_later_s : {-0.15, -0.05, 0.05, 0.25}) {
      SCOPED_TRACE(imu_later_s);
      const Drive both = Stepped(Unbroken(), step_s, step_s, imu_later_s);
      ExpectGoesOn(Follow(both), unbroken, step_s);
    }
    ExpectGoesOn(Follow(Stepped(Unbroken(), step_s, 0)), unbroken, step_s);
    ExpectGoesOn(Follow(Stepped(Unbroken(), 0, step_s)), unbroken, 0);
  }
}

TEST(ClockSteps, TheWarningNamesSensorDirectionAndSize) {
  const auto says = [](const char* text) { return ElementsAre(HasSubstr(text)); };
  EXPECT_THAT(Follow(Stepped(Unbroken(), -37, -37)).steps,
              says("the LiDAR's and the IMU's clocks stepped back by 37.000 s"));
  EXPECT_THAT(Follow(Stepped(Unbroken(), 37, 0)).steps,
              says("the LiDAR's clock stepped forward by 37.000 s"));
  EXPECT_THAT(Follow(Stepped(Unbroken(), 0, -0.5)).steps,
              says("the IMU's clock stepped back by 0.500 s"));
}

TEST(ClockSteps, FusionBeginsWhenAStepBringsTheClocksTogether) {
  for (const bool lidar_steps : {true, false}) {
    Drive drive = Stepped(Unbroken(), lidar_steps ? 37 : 0, lidar_steps ? 0 : -37);
    for (Drive::Step& step : drive.steps) {
      for (ImuSample& sample : step.imu) sample.stamp_ns += ToNanoseconds(37);
    }
    const Outcome outcome = Follow(drive);
    EXPECT_THAT(outcome.estimates[5], Warns(WarningCode::kImuClockSkew));
    EXPECT_TRUE(outcome.estimates.back().imu_fused) << lidar_steps;
    EXPECT_EQ(outcome.steps.size(), 1);
  }
}

TEST(ClockSteps, AreCrossedAlikeThroughCheckpoints) {
  for (const Drive& drive : {Stepped(Unbroken(), -37, -37, 0.15), Stepped(Unbroken(), 37, 37),
                             Stepped(Unbroken(), 37, -0.5)}) {
    const Outcome whole = Follow(drive), restored = Follow(drive, {}, /*restore=*/true);
    ExpectSame(whole.estimates, restored.estimates);
    EXPECT_EQ(whole.steps, restored.steps);
  }
}

TEST(ClockSteps, AreNotSeenInABurstThatIsSentTwiceOrInOneBadStamp) {
  Drive twice = Unbroken(), once = Unbroken();
  twice.steps.insert(twice.steps.begin() + kAt, once.steps.begin() + 3, once.steps.begin() + kAt);
  Drive::Step bad{{once.steps[kAt].imu.front()}, once.steps[kAt].scan};
  bad.scan.stamp_ns -= ToNanoseconds(37);
  bad.imu[0].stamp_ns -= ToNanoseconds(37);
  once.steps.insert(once.steps.begin() + kAt, bad);
  for (const Drive& drive : {twice, once}) {
    const Outcome outcome = Follow(drive);
    ExpectSame(Follow(Unbroken()).estimates, outcome.estimates);
    EXPECT_THAT(outcome.steps, IsEmpty());
  }
}

TEST(ClockSteps, AreNotSeenInScansThatWereOvertaken) {
  Drive drive = WithoutImu(Unbroken());
  std::rotate(drive.steps.begin() + kAt, drive.steps.begin() + kAt + 3,
              drive.steps.begin() + kAt + 4);
  const Outcome outcome = Follow(drive);
  EXPECT_EQ(outcome.estimates.size(), drive.steps.size() - 3);
  EXPECT_THAT(outcome.steps, IsEmpty());
}

TEST(ClockSteps, AStrayStampInTheFutureShutsNothingOut) {
  const Outcome unbroken = Follow(Unbroken());
  for (const double ahead_s : {37.0, 1e9}) {
    Drive drive = Unbroken();
    drive.steps[kAt].scan.stamp_ns += ToNanoseconds(ahead_s);
    for (const size_t step : {size_t{0}, kAt - 2, kAt + 3}) {
      drive.steps[step].imu.back().stamp_ns += ToNanoseconds(ahead_s);
    }
    const Outcome outcome = Follow(drive);
    EXPECT_EQ(outcome.estimates.size(), drive.steps.size());
    EXPECT_THAT(outcome.steps, IsEmpty());
    EXPECT_TRUE(outcome.estimates.back().imu_fused);
    EXPECT_LT(Ate(outcome), 1.2 * Ate(unbroken) + 0.002);
  }
}

// The scans go on where they left off, as those of a walker who stood still during the gap do.
TEST(ClockSteps, AreNotSeenInABriefGapAtWalkingPace) {
  SimulationConfig walk = Street(1.6, 0.125);
  walk.speed_mps = 1;
  EXPECT_THAT(Follow(Stepped(WithoutImu(Simulate(walk)), 1.4, 0)).steps, IsEmpty());
}

TEST(ClockSteps, AreNotSeenInARealGap) {
  SimulationConfig parked = Street(3, 0.125);
  parked.rest_s = 3;
  for (const SimulationConfig& config : {Street(3, 0.125), parked, Scene("corridor", 3, 0.25)}) {
    Drive drive = Simulate(config);
    drive.steps.erase(drive.steps.begin() + kAt, drive.steps.begin() + kAt + 13);
    const Outcome outcome = Follow(drive);
    EXPECT_THAT(outcome.estimates[kAt], Warns(WarningCode::kScanGap));
    EXPECT_THAT(outcome.steps, IsEmpty());
  }
}

}  // namespace
}  // namespace wayfix
