// An IMU whose clock offset or mounting nobody has given.

#include <gtest/gtest.h>

#include <functional>
#include <numbers>
#include <random>

#include "core/adaptive/imu_calibration/imu_fit.h"
#include "core/base/time.h"
#include "tests/core/odometry/rig/restoring.h"

namespace wayfix {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;
using ::testing::HasSubstr;

constexpr double kDegree = std::numbers::pi / 180;
constexpr int64_t kLateNs = 70'000'000;

double DegreesApart(const Matrix3d& a, const Matrix3d& b) {
  return LogSo3(a * b.transpose()).norm() / kDegree;
}

Pose TrueMounting() { return MakePose(ExpSo3({1, -2, 0.5}), Vector3d::Zero()); }

const Drive& LateAndTurned() {
  static const Drive kDrive = [] {
    SimulationConfig config = Scene("handheld", 10, 0.3);
    config.rest_s = 0.5;
    config.T_sensor_imu = TrueMounting();
    Drive drive = Simulate(config);
    for (Drive::Step& step : drive.steps) {
      for (ImuSample& sample : step.imu) sample.stamp_ns += kLateNs;
    }
    return drive;
  }();
  return kDrive;
}

TEST(ImuCalibration, FindsClockAndRotationAndThenFuses) {
  const std::vector<Estimate> estimates = Play(LateAndTurned(), OdometryConfig{});
  EXPECT_THAT(estimates[30], Warns(WarningCode::kImuDisagrees));
  EXPECT_EQ(std::ranges::count(std::span(estimates).last(35), true, &Estimate::imu_fused), 35);
  EXPECT_LT(Score(LateAndTurned(), estimates).ate_rms_m, 0.01);

  const ImuCalibration found = estimates.back().imu_calibration.value();
  EXPECT_TRUE(found.applied);
  EXPECT_NEAR(found.clock_offset_ns.value(), -kLateNs, 500'000);
  EXPECT_LT(DegreesApart(found.T_body_imu.value().linear(), TrueMounting().linear()), 0.1);
  EXPECT_THAT(MessageOf(estimates.back(), WarningCode::kImuCalibrated),
              testing::ContainsRegex("offset is -0.0(69|70)"));
}

TEST(ImuCalibration, GivesValuesThatReplaceTheConfiguredOnes) {
  OdometryConfig config{.T_body_sensor = ExpSe3(Vector6d(1, 0, 2, 0, 0.3, 1)),
                        .imu_clock_offset_ns = 20'000'000};
  config.T_body_imu = config.T_body_sensor * Eigen::AngleAxisd(1, Vector3d::UnitX());
  const ImuCalibration found = Play(LateAndTurned(), config).back().imu_calibration.value();
  config.T_body_imu = found.T_body_imu.value();
  config.imu_clock_offset_ns = found.clock_offset_ns.value();
  const std::vector<Estimate> estimates = Play(LateAndTurned(), config);
  EXPECT_EQ(std::ranges::count(estimates, false, &Estimate::imu_fused), 2);
  EXPECT_FALSE(estimates.back().imu_calibration);
}

TEST(ImuCalibration, GoesOnExactlyFromACheckpoint) {
  ExpectSameAcrossRestores(LateAndTurned(), {}, 7);
}

TEST(ImuCalibration, SaysWhatFlatDrivingLeavesUndetermined) {
  SimulationConfig config = Flawless(Scene("town", 8, 0.2));
  config.T_sensor_imu = TrueMounting();
  config.trajectory = [](double t) {
    return MakePose(ExpSo3({0, 0, 0.4 * std::sin(t) + 0.2 * std::sin(2.7 * t)}), {3 * t, 0, 1.8});
  };
  const Estimate last = Play(Simulate(config), OdometryConfig{}).back();
  const ImuCalibration found = last.imu_calibration.value();
  EXPECT_FALSE(last.imu_fused || found.applied || found.T_body_imu);
  EXPECT_NEAR(found.clock_offset_ns.value(), 0, 1'000'000);
  EXPECT_GT(found.undetermined_axis.value().z(), 0.999);
  EXPECT_THAT(MessageOf(last, WarningCode::kImuDisagrees), HasSubstr("1.00) is undetermined"));
}

// Ten seconds of random turning, of which the LiDAR gets one step in ten quite wrong.
std::optional<ImuFit> FitRandomMotion(std::mt19937& random, const Matrix3d& to_gyro,
                                      int64_t late_ns, double vigour = 1) {
  std::normal_distribution<double> normal;
  const auto noise = [&](double sigma) {
    return Vector3d(Vector3d::NullaryExpr([&] { return sigma * normal(random); }));
  };
  constexpr int64_t kStepNs = 5'000'000;
  const Vector3d bias = noise(0.005);
  GyroTrack gyro;
  std::vector<LidarTurn> turns;
  Vector3d rate = Vector3d::Zero();
  Matrix3d turn = Matrix3d::Identity();
  for (int64_t step = 1; step <= 2000; ++step) {
    const Vector3d next = 0.99 * rate + noise(0.05 * vigour);
    turn *= ExpSo3((rate + next) * ToSeconds(kStepNs / 2));
    rate = next;
    gyro.Add(step * kStepNs + late_ns, to_gyro * rate + bias + noise(0.002));
    if (step % 20 != 0) continue;
    turns.push_back({(step - 20) * kStepNs, step * kStepNs,
                     LogSo3(turn) + noise(step % 200 == 0 ? 0.1 : 3e-4)});
    turn.setIdentity();
  }
  return FitImu(turns, gyro);
}

TEST(FitImu, FindsAnyRotationAndOffsetDespiteWrongTurns) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (int trial = 0; trial < 20; ++trial) {
    const Matrix3d to_gyro = ExpSo3(Vector3d::NullaryExpr([&] { return 2 * uniform(random); }));
    const int64_t late_ns = ToNanoseconds(0.9 * uniform(random));
    const ImuFit fit = FitRandomMotion(random, to_gyro, late_ns).value();
    EXPECT_TRUE(fit.knows_offset() && fit.knows_rotation());
    EXPECT_NEAR(fit.offset_ns, -late_ns, 500'000);
    EXPECT_LT(DegreesApart(fit.rotation, to_gyro.transpose()), 0.3);
  }
}

TEST(FitImu, FindsNothingAtRestOrWithMirroredAxesOrAnotherUnit) {
  std::mt19937 random(1);
  EXPECT_FALSE(FitRandomMotion(random, Matrix3d::Identity(), 0, /*vigour=*/0));
  EXPECT_FALSE(FitRandomMotion(random, Vector3d(1, 1, -1).asDiagonal(), 0));
  EXPECT_FALSE(FitRandomMotion(random, Matrix3d::Identity() / kDegree, 0));
  EXPECT_FALSE(FitRandomMotion(random, Matrix3d::Identity(), 3'000'000'000));
}

}  // namespace
}  // namespace wayfix
