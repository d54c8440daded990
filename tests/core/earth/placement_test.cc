#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "core/mapping/loop_closer.h"
#include "core/mapping/submap_builder.h"
#include "core/mapping/submap_codec.h"
#include "tests/core/earth/gnss_drive.h"

namespace wayfix {
namespace {

double Between(double low, double high) {
  return std::lerp(low, high, *rc::gen::resize(100, rc::gen::inRange(0, 1'000'001)) / 1e6);
}

// Through stored submaps, without points, so that only the fixes can correct the drive.
LoopCloser Close(const GnssDrive& drive, bool with_fixes = true, size_t reset_at = SIZE_MAX) {
  EarthTracker tracker;
  SubmapBuilder builder;
  LoopCloser closer;
  const auto keep = [&](const std::optional<Submap>& submap) {
    if (submap) closer.Add(*DecodeSubmap(EncodeSubmap(*submap)));
  };
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    if (i == reset_at) {
      keep(builder.Break());
      tracker.Reset();
    }
    keep(builder.Add(drive.estimates[i], {}));
    if (with_fixes) builder.AddFixes(drive.Step(i, tracker).for_mapping);
  }
  keep(builder.Break());
  return closer;
}

EarthErrors ScoreClosed(const GnssDrive& drive, const LoopCloser& closer) {
  const EarthPlacement placement = closer.ClosedPlacement().value();
  std::vector<EarthEstimate> results;
  for (const StampedPose& closed : closer.ClosedTrajectory()) {
    results.push_back({.pose = PoseOnEarth(placement, closed.pose)});
  }
  return drive.Score(results);
}

TEST(Geodesy, HasTheAxesOfWgs84) {
  EXPECT_LT((ToEcef({0, 90, 10}) - Eigen::Vector3d(0, 6'378'147, 0)).norm(), 1e-6);
  EXPECT_LT((ToEcef({-90, 0, 0}) - Eigen::Vector3d(0, 0, -6'356'752.314)).norm(), 1e-3);
  // At 45 degrees, a degree of latitude is 111,132 m long, and one of longitude 78,847 m.
  const Geodetic moved = Shifted({45, 7, 0}, {7.8847, 11.1132, 5});
  EXPECT_NEAR(moved.latitude_deg, 45.0001, 1e-9);
  EXPECT_NEAR(moved.longitude_deg, 7.0001, 1e-9);
  EXPECT_NEAR(moved.altitude_m, 5, 1e-4);
}

RC_GTEST_PROP(FitPlacement, FindsAnyFrameAnywhereDespiteOutliers, ()) {
  const Geodetic origin{Between(-89, 89), Between(-180, 180), Between(-100, 4000)};
  const Pose T_map_enu =
      MakePose(ExpSo3({Between(-0.1, 0.1), Between(-0.1, 0.1), 0}) * ExpSo3({0, 0, Between(-3, 3)}),
               {Between(-5e6, 5e6), Between(-5e6, 5e6), Between(-100, 100)});
  std::vector<PairedFix> fixes;
  for (int64_t i = 0; i < 60; ++i) {
    const Eigen::Vector3d enu = ExpSo3({0, 0, 0.08 * static_cast<double>(i)}).col(0) * 100;
    const Eigen::Vector3d reflection(i < 6 ? 15 : 0, 0, 0);
    fixes.push_back(
        {{i * 1'000'000'000, Shifted(origin, enu + reflection), 0.05, 0.1}, T_map_enu * enu});
  }
  const std::optional<EarthPlacement> fitted = FitPlacement(fixes);
  RC_ASSERT(fitted.has_value());
  const EarthPlacement& placement = *fitted;
  const EarthPose pose = PoseOnEarth(placement, T_map_enu);
  RC_ASSERT((ToEcef(pose.position) - ToEcef(origin)).norm() < 0.02);
  RC_ASSERT(std::abs(pose.heading.value().degrees - 90) < 0.02);

  const RoughPosition rough = RoughPositionInMap(placement, fixes[0].fix).value();
  RC_ASSERT((rough.position - fixes[0].antenna_in_world).norm() < rough.radius_m);
  RC_ASSERT(rough.radius_m < 31);
  RC_ASSERT(!RoughPositionInMap(placement, GnssFix{}));
}

TEST(EarthPlacement, RefusesValuesOutOfRange) {
  EXPECT_TRUE(CheckPlacement({}).ok());
  EXPECT_TRUE(absl::IsInvalidArgument(CheckPlacement({.origin = {91, 0, 0}})));
  EXPECT_TRUE(absl::IsInvalidArgument(CheckPlacement({.sigma_tilt_rad = NAN})));
}

TEST(ClosedDrive, ThatIsBetterThanItsFixesIsPlacedAndNotBent) {
  for (const uint64_t seed : {1, 2, 3}) {
    const GnssDrive drive(TownWithGnss(seed, 130));
    const LoopCloser closer = Close(drive);
    EXPECT_FALSE(closer.IsCorrected());
    EXPECT_TRUE(closer.ClosedTrajectory().back().pose.matrix() ==
                drive.estimates.back().T_world_body.matrix());
    const EarthErrors errors = ScoreClosed(drive, closer);
    EXPECT_LT(errors.rms_m, 1.2);
    EXPECT_LT(errors.max_sigmas, 3);
    EXPECT_LT(errors.max_heading_sigmas, 3);
  }
}

TEST(ClosedDrive, ThatHasDriftedIsBentToItsFixes) {
  const GnssDrive drive(TownWithGnss(1, 130), /*yaw_drift_rad_per_m=*/1e-4);
  const LoopCloser closer = Close(drive);
  ASSERT_TRUE(closer.IsCorrected());
  EXPECT_TRUE(closer.ClosedTrajectory()[0].pose.matrix() ==
              drive.estimates[0].T_world_body.matrix());
  const EarthErrors errors = ScoreClosed(drive, closer);
  EXPECT_LT(errors.rms_m, 1.6);
  EXPECT_LT(errors.max_sigmas, 4);

  std::vector<EarthEstimate> unbent;
  unbent.reserve(drive.estimates.size());
  const EarthPlacement placement = closer.OdometryPlacement().value();
  for (const Estimate& estimate : drive.estimates) {
    unbent.push_back({.pose = PoseOnEarth(placement, estimate.T_world_body)});
  }
  EXPECT_GT(drive.Score(unbent).rms_m, 1.7 * errors.rms_m);
  EXPECT_LT(drive.Score(unbent).max_sigmas, 4);
}

TEST(ClosedDrive, IsNotBentByAReceiverThatClaimsCentimetres) {
  GnssDrive drive(TownWithGnss(1, 130));
  drive.ChangeFixes(0, 130, [](GnssFix& fix) {
    fix.sigma_horizontal_m /= 20;
    fix.sigma_vertical_m /= 20;
    return true;
  });
  const LoopCloser closer = Close(drive);
  EXPECT_FALSE(closer.IsCorrected());
  EXPECT_LT(ScoreClosed(drive, closer).rms_m, 1.2);
}

TEST(ClosedDrive, IsJoinedAcrossAResetByItsFixes) {
  GnssDrive drive(TownWithGnss(1, 110));
  drive.MoveOdometry(50, MakePose(ExpSo3({0, 0, 3}), {40, -90, 5}));
  EXPECT_LT(ScoreClosed(drive, Close(drive, true, ScanAt(50))).rms_m, 1.5);
}

TEST(ClosedDrive, IsLessSureWhereItHadNoFixes) {
  GnssDrive drive(TownWithGnss(1, 130), /*yaw_drift_rad_per_m=*/5e-5);
  drive.ChangeFixes(30, 130, [](GnssFix&) { return false; });
  const EarthErrors errors = ScoreClosed(drive, Close(drive));
  EXPECT_GT(errors.max_m, 4);
  EXPECT_LT(errors.max_sigmas, 3);
}

TEST(ClosedDrive, OfSeveralLidarsDoesNotSlipBetweenTheirSweeps) {
  GnssDrive drive(TownWithGnss(1, 30));
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    drive.estimates[i].lidars.resize(2);
    drive.estimates[i].predicted = i % 2 == 1;
  }
  const LoopCloser closer = Close(drive);
  for (const auto& submap : closer.shared_submaps()) EXPECT_EQ(submap->slip_m.norm(), 0);
  EXPECT_LT(drive.Track().back().pose.value().sigma_horizontal_m, 1);
}

TEST(ClosedDrive, HasNoPlacementWithoutFixesOrMotion) {
  SimulationConfig config = TownWithGnss(1, 30);
  EXPECT_FALSE(Close(GnssDrive(config), /*with_fixes=*/false).ClosedPlacement());
  config.rest_s = 30;
  EXPECT_FALSE(Close(GnssDrive(config)).ClosedPlacement());
}

}  // namespace
}  // namespace wayfix
