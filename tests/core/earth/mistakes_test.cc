#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include <limits>

#include "core/base/time.h"
#include "tests/core/earth/gnss_drive.h"

namespace wayfix {
namespace {

using testing::HasSubstr;
using enum WarningCode;

struct Mistake {
  std::string name;
  std::function<void(GnssFix&)> make;
  WarningCode code;
  std::string cause;
};

class WrongFixes : public testing::TestWithParam<Mistake> {};
INSTANTIATE_TEST_SUITE_P(
    , WrongFixes,
    testing::Values(
        Mistake{"Zeros", [](GnssFix& fix) { fix.position = {}; }, kGnssInvalid, "zeros"},
        Mistake{"NoFix", [](GnssFix& fix) { fix.position.latitude_deg = NAN; }, kGnssInvalid,
                "no fix"},
        Mistake{"Nmea", [](GnssFix& fix) { fix.position = {4806.1, 1130.2, 560}; }, kGnssInvalid,
                "NMEA"},
        Mistake{"Millimetres", [](GnssFix& fix) { fix.position.altitude_m *= 1000; }, kGnssInvalid,
                "metres"},
        Mistake{"HugeSigma", [](GnssFix& fix) { fix.sigma_horizontal_m = 9999; }, kGnssInvalid,
                "no usable fix"},
        Mistake{"Unstamped", [](GnssFix& fix) { fix.stamp_ns = 0; }, kGnssClockSkew, "behind"},
        Mistake{"GpsTime", [](GnssFix& fix) { fix.stamp_ns += 18'000'000'000; }, kGnssClockSkew,
                "18.00 s ahead"},
        Mistake{"ThreeSecondsLate", [](GnssFix& fix) { fix.stamp_ns += 3'000'000'000; },
                kGnssClockSkew, "3.00 s ahead"},
        Mistake{"Frozen", [](GnssFix& fix) { fix.position = {48, 11, 500}; }, kGnssDisagrees,
                "stuck"},
        Mistake{"Radians",
                [](GnssFix& fix) {
                  fix.position.latitude_deg *= M_PI / 180;
                  fix.position.longitude_deg *= M_PI / 180;
                },
                kGnssDisagrees, "radians"},
        Mistake{
            "Swapped",
            [](GnssFix& fix) { std::swap(fix.position.latitude_deg, fix.position.longitude_deg); },
            kGnssDisagrees, "swapped"}),
    [](const auto& info) { return info.param.name; });

GnssDrive DriveWith(const Mistake& mistake, double from_s, double duration_s) {
  GnssDrive drive(TownWithGnss(1, duration_s));
  drive.ChangeFixes(from_s, duration_s, [&](GnssFix& fix) {
    mistake.make(fix);
    return true;
  });
  return drive;
}

TEST_P(WrongFixes, GetTheirCauseNamedAndGiveNoPose) {
  const std::vector<EarthEstimate> results = DriveWith(GetParam(), 0, 70).Track();
  EXPECT_THAT(MessageOf(results.back(), GetParam().code), HasSubstr(GetParam().cause));
  EXPECT_EQ(results.back().gnss, GnssState::kRejected);
  for (const EarthEstimate& result : results) {
    ASSERT_FALSE(result.pose);
    ASSERT_TRUE(result.for_mapping.empty());
  }
}

TEST_P(WrongFixes, ThatBeginOnTheWayLeaveNoPoseWrongAndSure) {
  const GnssDrive drive = DriveWith(GetParam(), 25, 110);
  const std::vector<EarthEstimate> results = drive.Track();
  EXPECT_LT(drive.Score(results).max_sigmas, 3.5);
  EXPECT_FALSE(results.back().warnings.empty());
}

TEST(LateFixes, AreCorrectedAndReportedUntilTheOffsetIsSet) {
  GnssDrive drive(TownWithGnss(1, 110));
  const double sound_m = drive.Score(drive.Track()).rms_m;
  drive.ChangeFixes(0, 110, [](GnssFix& fix) { return (fix.stamp_ns += ToNanoseconds(0.3)) != 0; });
  const std::vector<EarthEstimate> late = drive.Track();
  EXPECT_LT(drive.Score(late).rms_m, sound_m + 0.3);
  EXPECT_THAT(MessageOf(late.back(), kGnssClockSkew), testing::ContainsRegex("0\\.[23]. s ahead"));

  const std::vector<EarthEstimate> set = drive.Track({.clock_offset_ns = ToNanoseconds(-0.3)});
  EXPECT_NEAR(drive.Score(set).rms_m, sound_m, 1e-6);
  EXPECT_TRUE(set.back().warnings.empty());
}

RC_GTEST_PROP(AnyFixes, GiveOnlyFinitePoses, ()) {
  static const GnssDrive kSound(TownWithGnss(1, 16));
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  GnssDrive drive = kSound;
  for (int left = *rc::gen::inRange(1, 30); left > 0; --left) {
    std::vector<GnssFix>& fixes =
        drive.fixes[2 * *rc::gen::resize(100, rc::gen::inRange(0, 80)) + 1];
    GnssFix& fix = fixes.front();
    double* const fields[] = {&fix.position.latitude_deg, &fix.position.longitude_deg,
                              &fix.position.altitude_m, &fix.sigma_horizontal_m,
                              &fix.sigma_vertical_m};
    *fields[*rc::gen::resize(100, rc::gen::inRange(0, 5))] =
        *rc::gen::element<double>(NAN, kInfinity, -kInfinity, 0, -90, 90, 1e-300, 99'999, 1e300);
    fix.stamp_ns = *rc::gen::element(fix.stamp_ns, fix.stamp_ns, INT64_MIN, INT64_MAX);
  }
  for (const EarthEstimate& result : drive.Track()) {
    if (!result.pose) continue;
    RC_ASSERT(IsOnEarth(result.pose->position));
    RC_ASSERT(std::isfinite(result.pose->sigma_horizontal_m + result.pose->sigma_vertical_m));
  }
}

}  // namespace
}  // namespace wayfix
