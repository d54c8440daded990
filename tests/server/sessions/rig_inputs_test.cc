#include "server/sessions/rig_inputs.h"

#include <gtest/gtest.h>

#include "core/base/archive.h"

namespace wayfix {
namespace {

constexpr int64_t kSecondNs = 1'000'000'000;

// The map's x axis points north from a place on the equator, and fixes are on GPS time.
class RigInputsInMap : public testing::Test {
 protected:
  std::unique_ptr<RigInputs> Make() {
    const EarthPlacement map{.origin = {0, 30, 100},
                             .T_enu_map = MakePose(ExpSo3({0, 0, M_PI / 2}), {0, 0, 0})};
    return std::make_unique<RigInputs>(GnssConfig{.clock_offset_ns = -18 * kSecondNs}, map, 100,
                                       &metrics_);
  }

  void AddFix(RigInputs& rig, int64_t stamp_ns, double latitude_deg, double longitude_deg) {
    v1::RigBatch batch;
    v1::GnssFix& fix = *batch.add_fixes();
    fix.set_stamp_ns(stamp_ns);
    fix.set_latitude_deg(latitude_deg);
    fix.set_longitude_deg(longitude_deg);
    fix.set_altitude_m(100);
    ASSERT_TRUE(rig.Add(batch, *odometry_, totals_).ok());
  }

  std::optional<RoughPosition> ScanAt(RigInputs& rig, int64_t stamp_ns) {
    rig.Update({.stamp_ns = stamp_ns, .state = TrackingState::kTracking}, Localization(), totals_);
    return rig.rough_position();
  }

  Metrics metrics_;
  v1::SessionTotals totals_;
  const std::unique_ptr<Odometry> odometry_ = Odometry::Create({}).value();
};

TEST_F(RigInputsInMap, AFixGivesTheSearchOnePositionAlsoAcrossACheckpoint) {
  const std::unique_ptr<RigInputs> before = Make(), after = Make();
  AddFix(*before, 118 * kSecondNs, 0.001, 30);
  std::string state;
  Archive writer(&state);
  before->Transfer(writer);
  Archive reader{std::string_view(state)};
  after->Transfer(reader);
  ASSERT_TRUE(reader.Finish().ok());

  const RoughPosition rough = ScanAt(*after, 100 * kSecondNs).value();
  // A degree of latitude is 110,574 m there.
  EXPECT_LT((rough.position - Eigen::Vector3d(110.574, 0, 0)).norm(), 0.01);
  EXPECT_FALSE(ScanAt(*after, 100 * kSecondNs + kSecondNs / 10));
}

TEST_F(RigInputsInMap, ZerosAndFixesOfAnotherTimeGiveNone) {
  const std::unique_ptr<RigInputs> zeros = Make(), stale = Make();
  AddFix(*zeros, 118 * kSecondNs, 0, 0);
  EXPECT_FALSE(ScanAt(*zeros, 100 * kSecondNs));
  AddFix(*stale, 116 * kSecondNs, 0.001, 30);
  EXPECT_FALSE(ScanAt(*stale, 100 * kSecondNs));
}

}  // namespace
}  // namespace wayfix
