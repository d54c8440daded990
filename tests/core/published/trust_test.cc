// The published methods say `tracking` when they are right, and not when they are wrong.

#include "tests/core/drives/trust.h"

#include <algorithm>

#include "core/scan/deskew.h"
#include "tests/core/drives/matchers.h"

namespace wayfix {
namespace {

class Judged : public testing::TestWithParam<std::string> {
 protected:
  OdometryConfig config_{.method = GetParam()};
};

TEST_P(Judged, IsNotSureWhileItSlidesAlongACorridor) {
  SimulationConfig corridor = Scene("corridor", 8, 0.5);
  corridor.start_offset_m = 35;
  const Drive drive = Simulate(corridor);
  const std::vector<Estimate> estimates = Play(drive, config_);
  ASSERT_GT(Score(drive, estimates).ate_rms_m, 0.5) << "it no longer slides: find a harder case";
  EXPECT_LT(SilentError(drive, estimates), GetParam() == "glo" ? 0.7 : 0.05);
  EXPECT_THAT(estimates.back(), Warns(WarningCode::kWeakGeometry));
}

TEST_P(Judged, IsNotSureAfterATurnThatItCannotFollow) {
  Drive drive = Simulate(Street(2));
  const Pose turn = ExpSe3({0, 0, 0, 0, 0, 1.2});
  for (size_t i = 10; i < drive.steps.size(); ++i) {
    drive.steps[i].scan.points = Transformed(turn.inverse(), drive.steps[i].scan.points);
  }
  const std::vector<Estimate> estimates = Play(drive, config_);
  const Pose step = estimates[9].T_world_body.inverse() * estimates[10].T_world_body;
  ASSERT_GT(LogSe3(turn.inverse() * step).tail<3>().norm(), 0.1) << "it followed the turn";
  EXPECT_EQ(estimates[9].state, TrackingState::kTracking);
  EXPECT_GE(estimates[10].state, TrackingState::kDegraded);
}

TEST_P(Judged, IsLostAmongScansFromOtherPlaces) {
  Drive drive = Simulate(Street(2));
  for (size_t i = 10; i < drive.steps.size(); ++i) {
    SimulationConfig elsewhere = Scene("town", 0.1, 0.25, /*seed=*/i);
    elsewhere.start_offset_m = 37.0 * i;
    const Pose tilt = ExpSe3({0, 0, 0, 0.3 * std::sin(i), 0.3 * std::cos(i), 1.0 * i});
    drive.steps[i].scan.points = Transformed(tilt, Simulate(elsewhere).steps[0].scan.points);
  }
  const std::vector<Estimate> estimates = Play(drive, config_);
  EXPECT_EQ(TrackingShare(std::span(estimates).subspan(10)), 0);
  EXPECT_EQ(estimates.back().state, TrackingState::kLost);
}

TEST_P(Judged, IsSureInAStreetWithTraffic) {
  const Drive drive = Simulate(Street(4));
  const std::vector<Estimate> estimates = Play(drive, config_);
  EXPECT_GE(TrackingShare(estimates), 0.95);
  EXPECT_LT(SilentError(drive, estimates), GetParam() == "igicp" ? 0.22 : 0.05);
}

INSTANTIATE_TEST_SUITE_P(Methods, Judged,
                         testing::Values("inc-dlom", "ectlo", "dlo", "glo", "igicp"),
                         [](auto info) {
                           std::ranges::replace(info.param, '-', '_');
                           return info.param;
                         });

}  // namespace
}  // namespace wayfix
