// Filters, units and misses.

#include "tests/core/drives/matchers.h"
#include "tests/core/odometry/intake/quirks.h"

namespace wayfix {
namespace {

using testing::Each;
using testing::HasSubstr;

TEST(PointFilters, LeaveWhatAnotherProgramWouldHaveLeft) {
  const Drive drive = Simulate(Street(0.8));
  const Drive filtered = KeepPoints(drive, [](const Eigen::Vector3f& point) {
    const bool in_box = point.x() >= -9 && point.x() <= -2 && std::abs(point.y()) <= 3 &&
                        point.z() >= -2 && point.z() <= 1;
    return point.squaredNorm() >= 25 && point.squaredNorm() <= 1600 && !in_box;
  });
  const size_t left = filtered.steps.back().scan.points.size();
  const size_t all = drive.steps.back().scan.points.size();
  ASSERT_LT(left, all * 9 / 10);
  for (const std::string& method : MethodNames()) {
    const std::vector<Estimate> estimates = Play(
        drive,
        {.method = method,
         .min_range_m = 5,
         .max_range_m = 40,
         .crop_box = Eigen::AlignedBox3d(Eigen::Vector3d(-9, -3, -2), Eigen::Vector3d(-2, 3, 1))});
    ExpectSame(Play(filtered, {.method = method}), estimates);
    EXPECT_EQ(estimates.back().valid_points, left);
    EXPECT_EQ(estimates.back().dropped_points, all - left);
  }
}

TEST(PointFilters, AreInMetresWhateverTheUnit) {
  const Drive drive = Simulate(Street(0.2));
  const Estimate metres = Play(drive, {.min_range_m = 6, .max_range_m = 20}).back();
  const Estimate millimetres =
      Play(Scaled(drive, 1000), {.metres_per_unit = 0.001, .min_range_m = 6, .max_range_m = 20})
          .back();
  EXPECT_NEAR(millimetres.valid_points, metres.valid_points, 2);
}

TEST(PointFilters, ThatCannotBeMeantAreRefusedByName) {
  const auto refusal = [](const OdometryConfig& config) {
    return Odometry::Create(config).status().ToString();
  };
  EXPECT_THAT(refusal({.metres_per_unit = 0}), HasSubstr("metres_per_unit"));
  EXPECT_THAT(refusal({.min_range_m = -1}), HasSubstr("minimum range"));
  EXPECT_THAT(refusal({.min_range_m = NAN}), HasSubstr("minimum range"));
  EXPECT_THAT(refusal({.min_range_m = 5, .max_range_m = 4}), HasSubstr("maximum range"));
  const Eigen::AlignedBox3d reversed(Eigen::Vector3d(1, 0, 0), Eigen::Vector3d(0, 1, 1));
  EXPECT_THAT(refusal({.crop_box = reversed}), HasSubstr("crop box"));
}

TEST(PointUnit, AStreetInMillimetresIsTracked) {
  for (const char* scene : {"town", "handheld", "narrow"}) {
    SCOPED_TRACE(scene);
    const Drive drive = Scaled(Simulate(FromRest(scene)), 1000);
    for (const Drive& input : {drive, ThroughUplink(drive)}) {
      const std::vector<Estimate> estimates = Play(input, OdometryConfig());
      EXPECT_THAT(FirstWarning(estimates, WarningCode::kPointUnit), HasSubstr("millimetres"));
      EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
      EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.02);
    }
  }
}

TEST(PointUnit, AGuessIsNeverTrackingAndADeclaredUnitIs) {
  const std::pair<const char*, float> cases[] = {
      {"room", 1000}, {"room", 100}, {"corridor", 1000}, {"corridor", 100}, {"town", 100}};
  for (const auto& [scene, per_metre] : cases) {
    SCOPED_TRACE(testing::Message() << scene << " times " << per_metre);
    const Drive drive = ThroughUplink(Scaled(Simulate(Flawless(FromRest(scene, 1.3))), per_metre));
    const std::vector<Estimate> guessed = Play(drive, OdometryConfig());
    EXPECT_THAT(FirstWarning(guessed, WarningCode::kPointUnit),
                testing::AllOf(HasSubstr("millimetres"), HasSubstr("centimetres")));
    EXPECT_EQ(CountState(guessed, TrackingState::kTracking), 0);

    const std::vector<Estimate> declared = Play(drive, {.metres_per_unit = 1.0 / per_metre});
    EXPECT_EQ(FirstWarning(declared, WarningCode::kPointUnit), "");
    EXPECT_EQ(declared.back().state, TrackingState::kTracking);
    EXPECT_LT(Score(drive, declared).ate_rms_m, 0.02);
  }
}

TEST(PointUnit, IsDoubtedIfTheFirstScanMisled) {
  // The camera begins with a hand before it.
  const Drive drive =
      WithPoints(Simulate(FromRest("room", 1.5)), [](const auto& point, size_t scan) {
        return Eigen::Vector3f(point * (scan == 0 ? 10 : 1000));
      });
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig());
  EXPECT_THAT(FirstWarning(estimates, WarningCode::kPointUnit), HasSubstr("millimetres"));
  EXPECT_EQ(CountState(estimates, TrackingState::kTracking), 0);
}

TEST(Misses, AreDroppedAndNothingElseIs) {
  const std::tuple<const char*, float, bool> cases[] = {
      {"town", 30, true}, {"handheld", 55, true}, {"corridor", 20, false}, {"room", 4, false}};
  for (const auto& [scene, reach_m, sky] : cases) {
    SCOPED_TRACE(scene);
    const Drive clean = Simulate(FromRest(scene));
    const Drive drive = WithMisses(clean, reach_m, sky);
    const std::vector<Estimate> estimates = Play(drive, OdometryConfig());
    EXPECT_THAT(estimates.front(), Warns(WarningCode::kMissesAtMaxRange));
    const Drive real = KeepPoints(clean, [=](const auto& point) { return point.norm() < reach_m; });
    const double real_points = real.steps.back().scan.points.size();
    EXPECT_NEAR(estimates.back().valid_points, real_points, 0.01 * real_points);
    EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.02);

    const std::vector<Estimate> streamed = Play(ThroughUplink(drive), OdometryConfig());
    EXPECT_THAT(streamed.front(), Warns(WarningCode::kMissesAtMaxRange));
    EXPECT_LT(Score(drive, streamed).ate_rms_m, 0.02);
  }
}

TEST(Misses, DoNotHoldAnyMethodBack) {
  const Drive drive = WithMisses(Simulate(Street(1.5, 0.5)), 40, /*sky=*/true);
  for (const std::string& method : MethodNames()) {
    const std::vector<Estimate> estimates = Play(drive, {.method = method});
    EXPECT_THAT(estimates, Each(Warns(WarningCode::kMissesAtMaxRange))) << method;
    EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.06) << method;
  }
}

TEST(Misses, DoNotCrowdRealPointsOutOfTheUplink) {
  const Drive drive = WithMisses(Simulate(FromRest("town", 0.2)), 12, /*sky=*/true);
  const auto real_share = [](const Drive& input) {
    const Estimate first = Play(input, OdometryConfig()).front();
    return 1.0 * first.valid_points / (first.valid_points + first.dropped_points);
  };
  EXPECT_LT(real_share(drive), 0.5);
  EXPECT_GT(real_share(ThroughUplink(drive)), 0.75);
}

}  // namespace
}  // namespace wayfix
