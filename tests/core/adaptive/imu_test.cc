// The default method with IMUs that are sound, and with the ways in which real ones are not.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numbers>

#include "tests/core/adaptive/expectations.h"

namespace wayfix {
namespace {

using ::testing::HasSubstr;

constexpr double kDegree = std::numbers::pi / 180;

SimulationConfig Handheld() {
  SimulationConfig config = Scene("handheld", 5, 0.5);
  config.rest_s = 0.5;
  return config;
}

template <class Change>
Drive WithImu(Change change, const SimulationConfig& config = Handheld()) {
  Drive drive = Simulate(config);
  for (Drive::Step& step : drive.steps) std::ranges::for_each(step.imu, change);
  return drive;
}

// Checks that the last scans went without the IMU, and no worse for it. Returns the reason given.
std::string Complaint(const Drive& drive, WarningCode code, const OdometryConfig& config = {}) {
  const std::vector<Estimate> estimates = Play(drive, config);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.014);
  EXPECT_EQ(CountWarned(std::span(estimates).last(10), code), 10);
  EXPECT_FALSE(estimates.back().imu_fused);
  EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
  return MessageOf(estimates.back(), code);
}

TEST(AdaptiveImu, LevelsTheWorldFromAStartAtSpeedOnATiltedMount) {
  const SimulationConfig upright = Scene("town", 4, 0.5);
  const Simulator simulator = *Simulator::Create(upright);
  const Pose tilt = ExpSe3(Vector6d(0, 0, 0, 0.2, 0.3, 0));
  SimulationConfig config = upright;
  config.trajectory = [&](double seconds) {
    return simulator.T_world_sensor(upright.start_stamp_ns + std::llround(seconds * 1e9)) * tilt;
  };
  const Drive drive = Simulate(config);
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.013);

  const Pose truth = simulator.T_world_sensor(estimates.back().stamp_ns) * tilt;
  const Eigen::Vector3d up = estimates.back().T_world_body.linear().row(2);
  EXPECT_LT((up - truth.linear().row(2).transpose()).norm(), 0.25 * kDegree);
  EXPECT_EQ(estimates[5].state, TrackingState::kInitializing);
  EXPECT_EQ(estimates[12].state, TrackingState::kTracking);
}

TEST(AdaptiveImu, AfterAStartAtRestTheFirstPoseHoldsInTheFinalFrame) {
  SimulationConfig config = Flawless(Scene("town", 6, 0.3));  // No drift to speak of.
  config.rest_s = 1;
  const std::vector<Estimate> estimates = Play(Simulate(config), OdometryConfig{});
  const Simulator simulator = *Simulator::Create(config);
  const Pose true_path = simulator.T_world_sensor(estimates.front().stamp_ns).inverse() *
                         simulator.T_world_sensor(estimates.back().stamp_ns);
  const Pose path = estimates.front().T_world_body.inverse() * estimates.back().T_world_body;
  EXPECT_LT(LogSo3((true_path.inverse() * path).linear()).norm(), 0.012 * kDegree);
}

TEST(AdaptiveImu, UsesAMountingAndAClockOffset) {
  constexpr int64_t kSkewNs = 37'000'000'000;
  SimulationConfig config = Handheld();
  config.T_sensor_imu = ExpSe3(Vector6d(0.3, -0.2, 0.15, 2, -1, 0.5));
  const Drive drive = WithImu([](ImuSample& sample) { sample.stamp_ns += kSkewNs; }, config);
  const std::vector<Estimate> estimates = Play(
      drive, OdometryConfig{.T_body_imu = config.T_sensor_imu, .imu_clock_offset_ns = -kSkewNs});
  EXPECT_EQ(std::ranges::count(estimates, false, &Estimate::imu_fused), 2);
  const double error_m = Score(drive, estimates).ate_rms_m;
  EXPECT_LT(error_m, 1.5 * ErrorOf(Simulate(Handheld()))) << "worse than an IMU at the sensor";
  const Pose without_lever = MakePose(config.T_sensor_imu.linear(), Eigen::Vector3d::Zero());
  EXPECT_LT(error_m,
            ErrorOf(drive, {.T_body_imu = without_lever, .imu_clock_offset_ns = -kSkewNs}));
}

TEST(AdaptiveImu, PutsUpWithARoughMountingAndClock) {
  SimulationConfig config = Handheld();
  config.T_sensor_imu = ExpSe3(Vector6d(0.05, 0.03, -0.04, 0.02, -0.02, 0.02));
  const Drive drive = WithImu([](ImuSample& sample) { sample.stamp_ns += 4'000'000; }, config);
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.008);
  EXPECT_TRUE(estimates.back().imu_fused);
}

TEST(AdaptiveImu, PredictsPosesAtItsRate) {
  const Drive drive = Simulate(Handheld());
  const Simulator simulator = *Simulator::Create(Handheld());
  const auto odometry = MakeOdometry({});
  EXPECT_FALSE(odometry->PredictAtImu());
  const Estimate last = Play(drive, *odometry, 0, 40).back();
  const Pose T_truth_world = simulator.T_world_sensor(last.stamp_ns) * last.T_world_body.inverse();
  for (const ImuSample& sample : drive.steps[40].imu) {
    ASSERT_TRUE(odometry->AddImu(sample).ok());
    const Estimate predicted = odometry->PredictAtImu().value();
    EXPECT_TRUE(predicted.predicted);
    EXPECT_EQ(predicted.stamp_ns, sample.stamp_ns);
    const Pose truth = simulator.T_world_sensor(sample.stamp_ns);
    EXPECT_LT(LogSe3(truth.inverse() * T_truth_world * predicted.T_world_body).norm(), 0.003);
  }
}

TEST(AdaptiveImu, GoesOnThroughAnOutageAndTakesTheImuBack) {
  Drive drive = Simulate(Handheld());
  for (size_t i = 20; i < 35; ++i) drive.steps[i].imu.clear();
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_EQ(CountWarned(std::span(estimates).subspan(20, 15), WarningCode::kImuMissing), 15);
  EXPECT_TRUE(estimates[19].imu_fused);
  EXPECT_FALSE(estimates[25].imu_fused);
  EXPECT_TRUE(estimates[40].imu_fused);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.006);
}

TEST(AdaptiveImu, DoesNotWaitForSamplesThatComeLate) {
  Drive drive = Simulate(Handheld());
  for (size_t i = drive.steps.size() - 1; i >= 20; --i) drive.steps[i].imu = drive.steps[i - 1].imu;
  drive.steps[20].imu.clear();
  EXPECT_THAT(Complaint(drive, WarningCode::kImuMissing), HasSubstr("late"));
}

TEST(AdaptiveImu, NamesWrongUnits) {
  const Drive in_g = WithImu([](ImuSample& sample) { sample.accel /= kStandardGravity; });
  EXPECT_THAT(Complaint(in_g, WarningCode::kImuUnits), HasSubstr("unit is g"));
  const auto to_degrees = [](ImuSample& sample) { sample.gyro /= kDegree; };
  EXPECT_THAT(Complaint(WithImu(to_degrees), WarningCode::kImuUnits), HasSubstr("deg/s"));
  const Drive gentle = WithImu(to_degrees, Scene("town", 4, 0.3));
  EXPECT_THAT(Complaint(gentle, WarningCode::kImuUnits), HasSubstr("deg/s"));
}

TEST(AdaptiveImu, NoticesAStuckOne) {
  const Drive drive =
      WithImu([](ImuSample& sample) { sample = {sample.stamp_ns, {0.01, 0, 0}, {0, 0.1, 9.8}}; });
  EXPECT_THAT(Complaint(drive, WarningCode::kImuStuck), HasSubstr("repeats"));
}

TEST(AdaptiveImu, ReportsClocksThatAreApart) {
  const auto skewed = [](int64_t seconds) {
    const Drive drive =
        WithImu([=](ImuSample& sample) { sample.stamp_ns += seconds * 1'000'000'000; });
    return Complaint(drive, WarningCode::kImuClockSkew);
  };
  EXPECT_THAT(skewed(37), HasSubstr("37.0"));
  EXPECT_THAT(skewed(2), HasSubstr("ahead of"));
  EXPECT_THAT(skewed(-1'600'000'000), HasSubstr("behind"));
}

TEST(AdaptiveImu, GoesOnWithoutOneWhoseAxesAreWrong) {
  SimulationConfig config = Handheld();
  for (const Vector6d& wrong :
       {Vector6d(0, 0, 0, 180 * kDegree, 0, 0), Vector6d(0, 0, 0, 0, 90 * kDegree, 0)}) {
    config.T_sensor_imu = ExpSe3(wrong);
    EXPECT_THAT(Complaint(Simulate(config), WarningCode::kImuDisagrees, {.calibrate_imu = false}),
                HasSubstr("mounting"));
  }
}

TEST(AdaptiveImu, RefusesSamplesThatAreNanOrOutOfOrder) {
  const auto odometry = MakeOdometry({});
  ASSERT_TRUE(odometry->AddImu({.stamp_ns = 10}).ok());
  EXPECT_THAT(odometry->AddImu({.stamp_ns = 10}).ToString(), HasSubstr("repeats or goes back"));
  EXPECT_THAT(odometry->AddImu({20, {NAN, 0, 0}}).ToString(), HasSubstr("NaN"));
  EXPECT_TRUE(odometry->AddImu({.stamp_ns = 20}).ok());
}

}  // namespace
}  // namespace wayfix
