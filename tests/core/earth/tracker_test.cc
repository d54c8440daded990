#include <gmock/gmock.h>

#include "core/base/archive.h"
#include "tests/core/earth/gnss_drive.h"

namespace wayfix {
namespace {

using testing::HasSubstr;
using Source = EarthPose::Source;

constexpr double kEnd = 1e6;

bool Drop(GnssFix&) { return false; }

auto ShiftBy(double east_m, double up_m = 0) {
  return [=](GnssFix& fix) {
    fix.position = Shifted(fix.position, {east_m, 0, up_m});
    return true;
  };
}

SimulationConfig Precise(double duration_s) {
  SimulationConfig config = TownWithGnss(1, duration_s);
  config.gnss_sigma_m = 0.02;
  config.gnss_reflections = false;
  return config;
}

std::string Saved(EarthTracker& tracker) {
  std::string bytes;
  Archive archive(&bytes);
  tracker.Transfer(archive);
  return bytes;
}

TEST(EarthTracker, RejectsReflectionsAndStatesItsErrorHonestly) {
  for (const uint64_t seed : {1, 2, 3}) {
    const GnssDrive drive(TownWithGnss(seed, 130));
    const std::vector<EarthEstimate> results = drive.Track();
    const EarthErrors errors = drive.Score(results);
    EXPECT_NEAR(errors.first_s, 10.2, 0.2);
    EXPECT_EQ(errors.poses, results.size() - ScanAt(errors.first_s));
    EXPECT_LT(errors.rms_m, 1);
    EXPECT_LT(errors.max_m, 1.8);
    EXPECT_LT(errors.max_heading_deg, 0.5);
    EXPECT_NEAR(errors.rms_sigmas, 0.7, 0.3);
    EXPECT_LT(errors.max_sigmas, 3);
    EXPECT_LT(errors.max_heading_sigmas, 3);
    EXPECT_EQ(results[ScanAt(38)].gnss, GnssState::kRejected);
    EXPECT_THAT(MessageOf(results[ScanAt(38)], WarningCode::kGnssRejected),
                HasSubstr("reflections"));
    uint32_t rejected = 0;
    for (const EarthEstimate& result : results) rejected += result.rejected_fixes;
    EXPECT_EQ(rejected, 3 * 25);
    EXPECT_TRUE(results.back().warnings.empty());
  }
}

TEST(EarthTracker, TakesTheAntennasMountingOffTheFixes) {
  SimulationConfig config = Precise(40);
  config.antenna_in_body = {-1.2, 0.5, 0.8};
  const GnssDrive drive(config);
  const EarthErrors errors = drive.Score(drive.Track({.antenna_in_body = config.antenna_in_body}));
  EXPECT_LT(errors.max_m, 0.08);
  EXPECT_LT(errors.max_vertical_m, 0.12);
}

TEST(EarthTracker, WorksAcrossTheDateLineAndNearAPole) {
  for (const Geodetic& origin : {Geodetic{-17, 179.9995, 3}, Geodetic{89.99, 40, 2800}}) {
    SimulationConfig config = Precise(70);
    config.origin = origin;
    const GnssDrive drive(config);
    const std::vector<EarthEstimate> results = drive.Track();
    EXPECT_LT(drive.Score(results).max_m, 0.08);
    EXPECT_TRUE(results.back().pose.has_value());
  }
}

TEST(EarthTracker, GivesNoHeadingWhileTheVehicleStands) {
  SimulationConfig config = TownWithGnss(1, 60);
  config.rest_s = 45;
  const GnssDrive drive(config);
  const std::vector<EarthEstimate> results = drive.Track();
  EXPECT_FALSE(results[ScanAt(44)].pose.value().heading);
  EXPECT_TRUE(results.back().pose.value().heading);
  EXPECT_LT(drive.Score(results).max_sigmas, 3);
}

TEST(EarthTracker, BridgesAnOutageWithAGrowingSigma) {
  GnssDrive drive(TownWithGnss(2, 130));
  drive.ChangeFixes(45, 105, Drop);
  const std::vector<EarthEstimate> results = drive.Track();
  const EarthEstimate& late = results[ScanAt(100)];
  EXPECT_EQ(late.gnss, GnssState::kOutage);
  EXPECT_THAT(MessageOf(late, WarningCode::kGnssMissing), HasSubstr("55 s"));
  EXPECT_EQ(late.pose.value().source, Source::kOdometry);
  EXPECT_GT(results[ScanAt(70)].pose.value().sigma_horizontal_m,
            1.3 * results[ScanAt(44)].pose.value().sigma_horizontal_m);
  EXPECT_EQ(results.back().pose.value().source, Source::kGnss);
  const EarthErrors errors = drive.Score(results);
  EXPECT_LT(errors.max_m, 2.5);
  EXPECT_LT(errors.max_sigmas, 3);
}

TEST(EarthTracker, GivesNoPoseFromAReflectionAtTheStart) {
  GnssDrive drive(TownWithGnss(1, 34));
  drive.ChangeFixes(0, 7, ShiftBy(15));
  const EarthErrors errors = drive.Score(drive.Track());
  EXPECT_LT(errors.first_s, 18);
  EXPECT_LT(errors.max_m, 2);
}

TEST(EarthTracker, IsUnsureWhileAJumpOutlastsAnyReflection) {
  SimulationConfig config = TownWithGnss(1, 110);
  config.gnss_reflections = false;
  GnssDrive by_fixes(config), by_odometry(config);
  by_fixes.ChangeFixes(30, 55, ShiftBy(15));
  const std::vector<EarthEstimate> results = by_fixes.Track();
  EXPECT_LT(by_fixes.Score(results).max_sigmas, 3);
  EXPECT_LT(by_fixes.Score(results, 56).max_m, 2);

  // Odometry that jumps unawares looks the same at first, but then the fixes win for good.
  by_odometry.MoveOdometry(30, Pose(Eigen::Translation3d(15, 0, 0)));
  const std::vector<EarthEstimate> moved = by_odometry.Track();
  EXPECT_LT(by_odometry.Score(moved, 41).max_sigmas, 3);
  EXPECT_LT(by_odometry.Score(moved, 51).max_m, 2);
  EXPECT_LT(moved.back().pose.value().sigma_horizontal_m, 1);
}

TEST(EarthTracker, ComesOutOfATunnelIntoAReflection) {
  GnssDrive drive(TownWithGnss(1, 70));
  drive.ChangeFixes(20, 36, Drop);
  for (size_t i = ScanAt(22); i < ScanAt(32); ++i) {
    Estimate& estimate = drive.estimates[i];
    estimate.weak_directions = {Vector6d::Unit(0)};
    drive.MoveOdometry(static_cast<double>(i) / 10,
                       Pose(Eigen::Translation3d(-0.3 * estimate.T_world_body.linear().col(0))));
  }
  const std::vector<EarthEstimate> results = drive.Track();
  EXPECT_GT(drive.Score(results).max_m, 20);
  EXPECT_LT(drive.Score(results).max_sigmas, 3);
  EXPECT_LT(drive.Score(results, 55).max_m, 2);
}

TEST(EarthTracker, FollowsTheFixesAloneWhileOdometryIsLost) {
  GnssDrive drive(TownWithGnss(1, 74));
  drive.MoveOdometry(20, MakePose(ExpSo3({0, 0, 2}), {40, 0, 5}));
  drive.MoveOdometry(45, MakePose(ExpSo3({0, 0, -1}), {0, 70, 0}));
  for (size_t i = ScanAt(20); i < ScanAt(45); ++i) drive.estimates[i].state = TrackingState::kLost;
  const std::vector<EarthEstimate> results = drive.Track();
  EXPECT_FALSE(results[ScanAt(30)].pose.value().heading);
  EXPECT_LT(drive.Score(results).max_sigmas, 3);
  EXPECT_LT(drive.Score(results, 60).max_m, 2);

  drive.ChangeFixes(25, kEnd, Drop);
  EXPECT_FALSE(drive.Track().back().pose);
}

TEST(EarthTracker, FindsItsPoseAgainAfterAReset) {
  GnssDrive drive(TownWithGnss(1, 34));
  drive.MoveOdometry(15, MakePose(ExpSo3({0, 0, 2}), {40, 0, 5}));
  EarthTracker tracker;
  std::vector<EarthEstimate> results;
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    if (i == ScanAt(15)) tracker.Reset();
    results.push_back(drive.Step(i, tracker));
  }
  const EarthErrors errors = drive.Score(results, 15);
  EXPECT_NEAR(errors.first_s, 25.3, 0.3);
  EXPECT_LT(errors.max_m, 2);
}

TEST(EarthTracker, GoesOnWhenBothClocksAreSet) {
  for (const int64_t step_ns : {3'600'000'000'000, -3'600'000'000'000}) {
    GnssDrive drive(Precise(30));
    drive.ChangeFixes(20, kEnd, [&](GnssFix& fix) { return (fix.stamp_ns += step_ns) != 0; });
    for (size_t i = ScanAt(20); i < drive.estimates.size(); ++i)
      drive.estimates[i].stamp_ns += step_ns;
    drive.estimates[ScanAt(20)].warnings.push_back({WarningCode::kClockStep});
    const std::vector<EarthEstimate> results = drive.Track();
    EXPECT_LT(drive.Score(results).max_m, 0.08);
    for (const EarthEstimate& result : results) ASSERT_TRUE(result.warnings.empty());
  }
}

TEST(EarthTracker, AnAltitudeThatJumpsBrieflyOrIsMissingDoesNoHarm) {
  GnssDrive drive(TownWithGnss(1, 34));
  const EarthErrors sound = drive.Score(drive.Track());
  drive.ChangeFixes(20, 25, ShiftBy(0, 40));
  EXPECT_LT(drive.Score(drive.Track()).max_vertical_m, sound.max_vertical_m + 1);

  drive.ChangeFixes(0, kEnd,
                    [](GnssFix& fix) { return std::isnan(fix.position.altitude_m = NAN); });
  const std::vector<EarthEstimate> results = drive.Track();
  EXPECT_NEAR(drive.Score(results).rms_m, sound.rms_m, 0.05);
  EXPECT_GT(results.back().pose.value().sigma_vertical_m, 1000);
}

TEST(EarthTracker, CopesWithAWorldThatAWrongImuHasTipped) {
  GnssDrive drive(TownWithGnss(1, 70));
  drive.MoveOdometry(0, MakePose(ExpSo3({M_PI, 0, 0}), {0, 0, 0}));
  for (size_t i = ScanAt(8); i < drive.estimates.size(); ++i) {
    drive.estimates[i].imu_calibration = {.T_body_imu = Pose::Identity(), .applied = true};
  }
  const EarthErrors errors = drive.Score(drive.Track());
  EXPECT_LT(errors.first_s, 19);
  EXPECT_EQ(errors.poses, drive.estimates.size() - ScanAt(errors.first_s));
  EXPECT_LT(errors.max_m, 2);
}

TEST(EarthTracker, PredictsBetweenScans) {
  const GnssDrive drive(Precise(20));
  EarthTracker tracker;
  for (size_t i = 0; i + 1 < drive.estimates.size(); ++i) drive.Step(i, tracker);
  const Estimate& next = drive.estimates.back();
  const Geodetic truth = drive.simulator.PositionOnEarth(next.stamp_ns);
  EXPECT_LT((ToEcef(tracker.Predict(next).value().position) - ToEcef(truth)).norm(), 0.1);
}

TEST(EarthTracker, GoesOnFromACheckpointAsIfThereWereNone) {
  GnssDrive drive(TownWithGnss(1, 100));
  drive.ChangeFixes(15, 22, Drop);
  drive.ChangeFixes(50, 75, ShiftBy(15));
  drive.ChangeFixes(80, kEnd, [](GnssFix& fix) { return (fix.stamp_ns += 2'000'000'000) != 0; });
  EarthTracker unbroken;
  std::string checkpoint = Saved(unbroken);
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    EarthTracker restored;
    Archive reader{std::string_view(checkpoint)};
    restored.Transfer(reader);
    ASSERT_TRUE(reader.Finish().ok());
    const EarthEstimate a = drive.Step(i, unbroken), b = drive.Step(i, restored);
    ASSERT_EQ(a.pose.value_or(EarthPose{}).position, b.pose.value_or(EarthPose{}).position);
    ASSERT_EQ(a.warnings.size(), b.warnings.size());
    ASSERT_TRUE((checkpoint = Saved(restored)) == Saved(unbroken)) << "scan " << i;
    ASSERT_LT(checkpoint.size(), 14'000);
  }
}

TEST(EarthTracker, DoesNothingWithoutFixes) {
  GnssDrive drive(TownWithGnss(1, 10));
  drive.ChangeFixes(0, kEnd, Drop);
  const EarthEstimate last = drive.Track().back();
  EXPECT_EQ(last.gnss, GnssState::kAbsent);
  EXPECT_TRUE(!last.pose && last.warnings.empty());
}

TEST(EarthTracker, TakesThePoseInAPlacedMapAndDoubtsOneThatGnssContradicts) {
  const GnssDrive drive(TownWithGnss(1, 30));
  const EarthPlacement placement{.origin = drive.simulator.config().origin,
                                 .sigma_horizontal_m = 0.3};
  const auto run = [&](bool with_gnss, double wrong_m, double coasts_from_s) {
    EarthTracker tracker({}, placement);
    std::vector<EarthEstimate> results;
    for (size_t i = 0; i < drive.estimates.size(); ++i) {
      for (const GnssFix& fix : drive.fixes[i]) {
        if (with_gnss) tracker.AddFix(fix);
      }
      const Pose T_map_body = Eigen::Translation3d(wrong_m, 0, 0) *
                              drive.simulator.T_world_sensor(drive.estimates[i].stamp_ns);
      results.push_back(
          tracker.Update(drive.estimates[i], PoseInMap{T_map_body, i < ScanAt(coasts_from_s)}));
    }
    return results;
  };
  const std::vector<EarthEstimate> alone = run(false, 0, 10);
  EXPECT_LT(drive.Score(alone).max_m, 1e-6);
  EXPECT_EQ(alone.front().pose.value().source, Source::kMap);
  EXPECT_EQ(alone.back().pose.value().source, Source::kOdometry);
  EXPECT_GT(alone.back().pose.value().sigma_horizontal_m, 1.2);
  EXPECT_EQ(run(true, 0, kEnd).back().pose.value().source, Source::kMap);
  EXPECT_EQ(run(true, 0, 10).back().pose.value().source, Source::kGnss);

  const std::vector<EarthEstimate> wrong = run(true, 40, kEnd);
  EXPECT_THAT(MessageOf(wrong.back(), WarningCode::kGnssDisagrees), HasSubstr("pose in the map"));
  EXPECT_LT(drive.Score(wrong, 11).max_sigmas, 3);
}

}  // namespace
}  // namespace wayfix
