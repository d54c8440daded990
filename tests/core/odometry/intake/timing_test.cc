// Sweeps that come in parts, and IMU samples that come in bursts.

#include "core/odometry/intake/imu_spacing.h"
#include "tests/core/drives/matchers.h"
#include "tests/core/odometry/intake/quirks.h"

namespace wayfix {
namespace {

using testing::HasSubstr;

void ExpectTrackedInParts(const Drive& drive, const OdometryConfig& config, double ate_m) {
  const std::vector<Estimate> estimates = Play(drive, config);
  EXPECT_THAT(estimates[1], Warns(WarningCode::kSplitSweeps));
  EXPECT_LT(Score(drive, estimates).ate_rms_m, ate_m);
  // With an IMU, the first second goes to levelling.
  const std::vector<Estimate> later(estimates.begin() + estimates.size() * 2 / 3, estimates.end());
  EXPECT_EQ(CountState(later, TrackingState::kTracking), later.size());
  for (size_t i = 1; i < later.size(); ++i) {
    const int64_t step_ns = drive.steps[1].scan.stamp_ns - drive.steps[0].scan.stamp_ns;
    EXPECT_NEAR(later[i].stamp_ns - later[i - 1].stamp_ns, step_ns, 0.25 * step_ns);
  }
}

TEST(SplitSweeps, AreTrackedAsWellAsWholeOnes) {
  for (const char* scene : {"town", "handheld", "entrance", "narrow"}) {
    const Drive whole = Simulate(FromRest(scene));
    const double whole_ate_m = Score(whole, Play(whole, *MakeOdometry({}), 1)).ate_rms_m;
    for (const int parts : {2, 3, 10}) {
      SCOPED_TRACE(testing::Message() << scene << " in " << parts);
      // It begins with the first sweep's last part, so that the later ones are joined as they were.
      Drive split = SplitSweeps(whole, parts);
      split.steps.erase(split.steps.begin(), split.steps.begin() + parts - 1);
      ExpectTrackedInParts(split, {}, 1.2 * whole_ate_m + 0.01);
    }
  }
}

TEST(SplitSweeps, ServeEveryMethodFromAStartAtSpeed) {
  const Drive whole = Simulate(Street(1.9));
  for (const std::string& method : MethodNames()) {
    for (const int parts : {2, 5}) {
      SCOPED_TRACE(testing::Message() << method << " in " << parts);
      ExpectTrackedInParts(SplitSweeps(whole, parts), {.method = method}, 0.06);
    }
  }
}

TEST(SplitSweeps, AreJoinedAtOtherRatesAndWithABlindSector) {
  for (const double rate_hz : {5, 20}) {
    SCOPED_TRACE(rate_hz);
    SimulationConfig street = FromRest("town", 2.4);
    street.rate_hz = rate_hz;
    const Drive whole = KeepPoints(Simulate(street), [](const Eigen::Vector3f& point) {
      return point.y() > 0 || point.x() > 0 || point.x() < point.y();
    });
    ExpectTrackedInParts(SplitSweeps(whole, 4), {}, 0.02);
  }
}

TEST(SplitSweeps, NeedNoPointTimesAndSurviveLostParts) {
  Drive drive = SplitSweeps(Simulate(FromRest("entrance")), 2);
  for (Drive::Step& step : drive.steps) step.scan.points.offset_s.clear();
  for (const size_t lost : {1, 14, 27}) drive.steps[lost].scan.points = {};
  const std::vector<Estimate> estimates = Play(drive, OdometryConfig());
  EXPECT_THAT(estimates.back(), Warns(WarningCode::kSplitSweeps));
  EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.05);
}

TEST(ImuBursts, AreSpacedEvenlyAndFused) {
  for (const char* scene : {"handheld", "narrow"}) {
    const Drive even = Simulate(FromRest(scene));
    for (const Drive& drive : {WithImuBursts(even, 4, 0), WithImuBursts(even, 10, 30'000),
                               WithImuBursts(even, 3, 200'000, /*delay_ns=*/2'000'000)}) {
      const std::vector<Estimate> estimates = Play(drive, OdometryConfig());
      EXPECT_THAT(FirstWarning(estimates, WarningCode::kImuBursts), HasSubstr("bursts")) << scene;
      EXPECT_GE(std::ranges::count(estimates, true, &Estimate::imu_fused), estimates.size() - 2);
      EXPECT_LT(Score(drive, estimates).ate_rms_m, 0.02) << scene;
    }
  }
}

TEST(ImuBursts, GetBackTheirInstantsAlsoAfterAGap) {
  constexpr int64_t kPeriodNs = 2'500'000;
  ImuSpacing spacing;
  for (int64_t i = 0; i < 2000; ++i) {
    if (i >= 1000 && i < 1400) continue;
    const int64_t placed_ns = spacing.Place((i / 8 * 8 + 7) * kPeriodNs);
    if (i < 40) continue;
    ASSERT_NEAR(placed_ns, i * kPeriodNs, 1000) << i;
  }
  EXPECT_THAT(spacing.warning().value().message,
              HasSubstr("about 8, as if on arrival, so they were spaced evenly at 400 Hz"));
}

TEST(ImuBursts, AreNotSeenInAnEvenImuOfAnyRate) {
  for (const int64_t period_ns : {125'000, 1'000'000, 20'000'000}) {
    ImuSpacing spacing;
    for (int64_t i = 0; i < 500; ++i) {
      const int64_t stamp_ns = i * period_ns + i * 7919 % 10 * period_ns / 50;
      ASSERT_EQ(spacing.Place(stamp_ns), stamp_ns);
      ASSERT_FALSE(spacing.warning());
    }
  }
}

TEST(ImuBursts, DoNotExcuseACopyOrAStampThatGoesBack) {
  const auto odometry = MakeOdometry({});
  const Eigen::Vector3d turn(0, 0, 0.1);
  EXPECT_TRUE(odometry->AddImu({.stamp_ns = 100}).ok());
  EXPECT_TRUE(odometry->AddImu({.stamp_ns = 100, .gyro = turn}).ok());
  EXPECT_FALSE(odometry->AddImu({.stamp_ns = 100, .gyro = turn}).ok());
  EXPECT_FALSE(odometry->AddImu({.stamp_ns = 99, .gyro = 2 * turn}).ok());
}

}  // namespace
}  // namespace wayfix
