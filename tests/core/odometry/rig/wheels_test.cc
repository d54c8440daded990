// Wheels where the scans leave directions free, and the ways in which wheels go wrong.

#include <gtest/gtest.h>

#include <cmath>

#include "core/adaptive/wheels/wheel_check.h"
#include "tests/core/odometry/rig/restoring.h"

namespace wayfix {
namespace {

using ::testing::HasSubstr;

constexpr size_t kFirstBare = 70;
constexpr double kTrueScale = 0.97;

// A car that keeps changing its speed and heading. After 7 s all that it sees is the flat ground,
// which leaves x, y and yaw free.
const Drive& OntoOpenGround() {
  static const Drive kDrive = [] {
    SimulationConfig config = Flawless(Scene("town", 14, 0.2));
    config.traffic = false;
    config.wheel_rate_hz = 50;
    config.wheel_scale = kTrueScale;
    config.trajectory = [](double t) {
      const double x = 4 * t + 2 * std::sin(t);
      const double heading = std::atan(0.32 * std::cos(0.4 * x));
      return MakePose(ExpSo3({0, 0, heading}), {x, 0.8 * std::sin(0.4 * x), 1.8});
    };
    Drive drive = Simulate(config);
    for (Drive::Step& step : std::span(drive.steps).subspan(kFirstBare)) {
      std::vector<uint32_t> ground;
      for (uint32_t i = 0; i < step.scan.points.size(); ++i) {
        if (step.scan.points.z[i] < -1.78) ground.push_back(i);
      }
      step.scan.points = Select(step.scan.points, ground);
    }
    return drive;
  }();
  return kDrive;
}

template <class Change>
Drive WithWheels(Drive drive, Change change, size_t begin = 0, size_t end = SIZE_MAX) {
  for (size_t i = begin; i < std::min(end, drive.steps.size()); ++i) {
    std::ranges::for_each(drive.steps[i].wheels, change);
  }
  return drive;
}

Drive WithoutWheels(Drive drive) {
  for (Drive::Step& step : drive.steps) step.wheels.clear();
  return drive;
}

TEST(Wheels, HoldWhatTheScansLeaveFree) {
  const Drive drive = WithoutImu(OntoOpenGround());
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.02);
  EXPECT_GT(ErrorOf(WithoutWheels(drive)), 1.5);
  EXPECT_FALSE(estimates[kFirstBare - 1].wheels_fused);
  EXPECT_TRUE(estimates.back().wheels_fused);
  EXPECT_EQ(estimates.back().state, TrackingState::kDegraded);
  EXPECT_FALSE(estimates[10].wheel_scale);
  EXPECT_NEAR(estimates.back().wheel_scale.value(), kTrueScale, 0.003);
}

TEST(Wheels, HelpAnImuWithoutAYawRate) {
  const Drive drive = WithWheels(OntoOpenGround(), [](WheelSample& s) { s.yaw_rate.reset(); });
  EXPECT_LT(ErrorOf(drive), std::min(0.007, ErrorOf(WithoutWheels(drive))));
}

TEST(Wheels, AreMeasuredInTheirOwnFrame) {
  const Drive drive = WithoutImu(OntoOpenGround());
  const Pose T_body_sensor = ExpSe3(Vector6d(1, 0.5, 1.5, 0, 0, 2));
  const std::vector<Estimate> plain = Play(drive, OdometryConfig{});
  const std::vector<Estimate> mounted =
      Play(drive, OdometryConfig{.T_body_sensor = T_body_sensor, .T_body_wheels = T_body_sensor});
  const Pose back = T_body_sensor.inverse() * mounted.back().T_world_body * T_body_sensor;
  EXPECT_LT(LogSe3(plain.back().T_world_body.inverse() * back).norm(), 0.01);
}

TEST(Wheels, WorkFromTheStartWithAGivenScale) {
  Drive drive = OntoOpenGround();
  drive.steps.erase(drive.steps.begin(), drive.steps.begin() + kFirstBare);
  drive = WithoutImu(drive);
  EXPECT_FALSE(Play(drive, OdometryConfig{}).back().wheels_fused);
  EXPECT_LT(ErrorOf(drive, {.wheel_scale = kTrueScale}), 0.09);
}

TEST(Wheels, ThatAreWrongAreNamedAndChangeNoPose) {
  struct Fault {
    double factor;
    int64_t late_ns;
    WarningCode code;
    const char* cause;
  };
  const std::vector<Estimate> without = Play(WithoutWheels(OntoOpenGround()), OdometryConfig{});
  for (const Fault& fault :
       {Fault{3.6, 0, WarningCode::kWheelUnits, "km/h"},
        Fault{-1, 0, WarningCode::kWheelUnits, "sign is reversed"},
        Fault{0, 0, WarningCode::kWheelsStuck, "stays at 0"},
        Fault{1, 37'000'000'000, WarningCode::kWheelClockSkew, "37.0 s ahead"},
        Fault{1, -5'000'000'000, WarningCode::kWheelClockSkew, "5.0 s behind"}}) {
    const Drive drive = WithWheels(OntoOpenGround(), [&](WheelSample& sample) {
      sample.speed_mps *= fault.factor;
      sample.stamp_ns += fault.late_ns;
    });
    const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
    EXPECT_THAT(MessageOf(estimates.back(), fault.code), HasSubstr(fault.cause));
    ExpectSame(estimates, without);
  }
}

TEST(Wheels, KeepTheirSpeedWhenTheYawRateIsInDegrees) {
  const Drive drive = WithWheels(OntoOpenGround(), [](WheelSample& s) { *s.yaw_rate *= 57.3; });
  const Estimate last = Play(drive, OdometryConfig{}).back();
  EXPECT_THAT(MessageOf(last, WarningCode::kWheelUnits), HasSubstr("deg/s"));
  EXPECT_TRUE(last.wheels_fused);
}

Drive Slipping() {
  return WithWheels(OntoOpenGround(), [](WheelSample& s) { s.speed_mps += 2; }, 90, 100);
}

TEST(Wheels, AreLeftOutWhileTheySlipOnOpenGround) {
  const Drive drive = Slipping();
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_THAT(estimates[95], Warns(WarningCode::kWheelSlip));
  EXPECT_FALSE(estimates[95].wheels_fused);
  EXPECT_TRUE(estimates.back().wheels_fused);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.007);
}

TEST(Wheels, AreLeftOutOnceStuckOnOpenGround) {
  for (const double speed_mps : {0.0, OntoOpenGround().steps[89].wheels.back().speed_mps}) {
    const Drive drive =
        WithWheels(OntoOpenGround(), [&](WheelSample& s) { s.speed_mps = speed_mps; }, 90);
    const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
    EXPECT_THAT(estimates.back(), Warns(WarningCode::kWheelsStuck));
    EXPECT_FALSE(estimates.back().wheels_fused);
    EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.03);
  }
}

TEST(Wheels, AreMissedAndTakenBack) {
  Drive drive = OntoOpenGround();
  for (size_t i = 90; i < 100; ++i) drive.steps[i].wheels.clear();
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
  EXPECT_THAT(estimates[95], Warns(WarningCode::kWheelsMissing));
  EXPECT_TRUE(estimates[105].wheels_fused);
}

TEST(Wheels, GoOnExactlyFromACheckpoint) { ExpectSameAcrossRestores(Slipping(), {}, 7); }

TEST(Wheels, RefuseWhatCannotBeRight) {
  const auto odometry = MakeOdometry({});
  ASSERT_TRUE(odometry->AddWheels({10, 1}).ok());
  EXPECT_THAT(odometry->AddWheels({10, 2}).ToString(), HasSubstr("repeats"));
  EXPECT_THAT(odometry->AddWheels({20, NAN}).ToString(), HasSubstr("NaN"));
  EXPECT_THAT(odometry->AddWheels({20, 1, INFINITY}).ToString(), HasSubstr("infinite"));
  EXPECT_THAT(odometry->AddWheels({INT64_MAX, 1}).ToString(), HasSubstr("146 years"));
  EXPECT_THAT(Odometry::Create({.wheel_scale = 0}).status().ToString(), HasSubstr("0.5 to 2"));
}

TEST(WheelCheck, FindsThatReadingsAreStampedLate) {
  const auto speed = [](double t) { return 8 + 4 * std::sin(0.5 * t) + std::sin(1.3 * t); };
  WheelCheck check(WheelCheck::Reading::kSpeed, std::nullopt);
  for (int64_t step = 0; step < 300; ++step) {
    const double t = 0.1 * static_cast<double>(step);
    check.Review(step * 100'000'000, (step + 1) * 100'000'000, speed(t - 1.5), speed(t));
  }
  EXPECT_FALSE(check.trusted());
  EXPECT_THAT(check.Complaint().value().message, HasSubstr("1.5 s after"));
}

}  // namespace
}  // namespace wayfix
