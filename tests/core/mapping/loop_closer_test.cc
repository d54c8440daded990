#include "core/mapping/loop_closer.h"

#include <gmock/gmock.h>

#include <algorithm>

#include "core/mapping/submap_builder.h"
#include "core/mapping/submap_codec.h"
#include "tests/core/drives/drive.h"
#include "tests/core/mapping/sites/drifting_drive.h"

namespace wayfix {
namespace {

using testing::IsEmpty;
using testing::Not;
using Route = std::vector<Eigen::Vector3d>;

// About what real odometry drifts in streets: 0.3 degrees and 0.3 m of height in 100 m.
constexpr Drift kUsualDrift{.yaw_rad = 5e-5, .climb_m = 0.003};

Route RoundABlock() { return Through({{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}, {1, 0}}); }

Route RoundNineBlocks() { return Through({{0, 0}, {3, 0}, {3, 3}, {0, 3}, {0, 0}, {2, 0}}); }

// Up one aisle and down the next of the list.
Route AlongAisles(const std::vector<int>& aisles) {
  Route route;
  for (size_t k = 0; k < aisles.size(); ++k) {
    for (const size_t end : {k, k + 1}) {
      route.emplace_back(end % 2 == 0 ? 0 : kAisleLengthM, kAisleSpacingM * aisles[k], 1);
    }
  }
  return route;
}

struct Outcome {
  explicit Outcome(const DriftingDrive& drive)
      : submaps(drive.BuildSubmaps()), closer(Close(submaps)), poses(closer.ClosedTrajectory()) {
    const std::vector<PosePair> before = *PairByStamp(drive.truth, drive.OdometryPoses());
    const std::vector<PosePair> after = *PairByStamp(drive.truth, poses);
    seam_before_m = SeamError(before);
    seam_m = SeamError(after);
    ate_before_m = MeasureErrors(before).ate_rms_m;
    ate_m = MeasureErrors(after).ate_rms_m;
    for (const Closure& closure : closer.closures()) {
      worst_closure_m = std::max(worst_closure_m, ClosureError(closure, submaps, drive.truth));
    }
    std::printf("%zu closures, the worst %.3f m off; seam %.3f m to %.3f; ATE %.3f m to %.3f\n",
                closer.closures().size(), worst_closure_m, seam_before_m, seam_m, ate_before_m,
                ate_m);
  }

  std::vector<Submap> submaps;
  LoopCloser closer;
  Trajectory poses;
  double seam_before_m, seam_m, ate_before_m, ate_m;
  double worst_closure_m = 0;
};

bool AreSame(const Trajectory& a, const Trajectory& b) {
  return std::ranges::equal(a, b, [](const StampedPose& one, const StampedPose& other) {
    return one.stamp_ns == other.stamp_ns && one.pose.matrix() == other.pose.matrix();
  });
}

// The share of the points that are further than `reach_m` from every surface of the site.
double StrayShare(const Site& site, const MapCloud& map, double reach_m) {
  int strays = 0, count = 0;
  for (size_t i = 0; i < map.size(); i += 10, ++count) {
    strays += DistanceToScenery(site, map[i].position()) > reach_m ? 1 : 0;
  }
  return static_cast<double>(strays) / count;
}

TEST(LoopCloser, ClosesALoopSmoothlyAndKeepsTheFirstPose) {
  const DriftingDrive drive(Streets(1, 1), RoundABlock(), kUsualDrift);
  const Outcome closed(drive);
  EXPECT_GT(closed.seam_before_m, 1);
  EXPECT_LT(closed.seam_m, 0.02);
  EXPECT_LT(closed.ate_m, 0.04);
  ASSERT_EQ(closed.poses.size(), drive.truth.size());
  EXPECT_TRUE(closed.poses[0].pose.matrix() == drive.estimates[0].T_world_body.matrix());
  for (size_t i = 1; i < closed.poses.size(); ++i) {
    const auto step = [i](const Trajectory& poses) -> Eigen::Vector3d {
      return poses[i - 1].pose.inverse() * poses[i].pose.translation();
    };
    ASSERT_LT((step(closed.poses) - step(drive.truth)).norm(), 0.01) << "scan " << i;
  }
  ASSERT_THAT(closed.closer.closures(), Not(IsEmpty()));
  EXPECT_NEAR(closed.closer.closures()[0].correction_m, closed.seam_before_m, 0.3);
}

TEST(LoopCloser, ClosesAStreetThatIsDrivenTheOtherWay) {
  const Route route = Through({{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 0.02}, {0, 0.02}});
  const Outcome closed(DriftingDrive(Streets(2, 2), route, kUsualDrift));
  EXPECT_GT(closed.seam_before_m, 1);
  EXPECT_LT(closed.seam_m, 0.025);
}

TEST(LoopCloser, ClosesAfterTensOfMetresOfDrift) {
  const Outcome closed(
      DriftingDrive(Streets(3, 3), RoundNineBlocks(), {.yaw_rad = 2e-4, .climb_m = 0.01}));
  EXPECT_GT(closed.seam_before_m, 20);
  EXPECT_LT(closed.seam_m, 0.03);
  EXPECT_LT(closed.ate_m, 0.45);
}

TEST(LoopCloser, ClosesWithANarrowSensor) {
  Site site = Streets(1, 4);
  site.half_view_deg = 35;
  const Outcome closed(DriftingDrive(site, RoundABlock(), kUsualDrift));
  EXPECT_GT(closed.seam_before_m, 1);
  EXPECT_LT(closed.seam_m, 0.025);
}

TEST(LoopCloser, LeavesADriveWithoutALoopAsItIs) {
  const Route route = Through({{0, 0}, {2, 0}, {2, 1}, {0, 1}, {0, 2}, {2, 2}});
  const DriftingDrive drive(Streets(2, 5), route, kUsualDrift);
  const Outcome closed(drive);
  EXPECT_THAT(closed.closer.closures(), IsEmpty());
  EXPECT_TRUE(AreSame(closed.poses, drive.OdometryPoses()));
}

// Odometry believes that it is back at the start, while the vehicle is in another street.
TEST(LoopCloser, DoesNotTakeOdometrysWordForALoop) {
  const DriftingDrive drive(Streets(1, 6), RoundABlock(), {});
  const DriftingDrive elsewhere(Streets(1, 7), RoundABlock(), {});
  SubmapBuilder builder;
  LoopCloser closer;
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    const Cloud scan = (i < 200 ? drive : elsewhere).ScanAt(i);
    if (auto submap = builder.Add(drive.estimates[i], scan)) closer.Add(*submap);
  }
  closer.Add(*builder.Break());
  EXPECT_THAT(closer.closures(), IsEmpty());
}

TEST(LoopCloser, ClosesAnAisleWithItselfAndNoOther) {
  for (const uint64_t seed : {1, 2}) {
    const Outcome closed(DriftingDrive(Warehouse(seed), AlongAisles({0, 2, 4, 3, 1, 5, 0}),
                                       {.yaw_rad = 1e-4, .climb_m = 0.002}));
    EXPECT_GT(closed.seam_before_m, 0.3);
    EXPECT_LT(closed.seam_m, 0.012);
    EXPECT_LT(closed.worst_closure_m, 0.15);
  }
}

TEST(LoopCloser, DoesNotGuessTheAisleAfterALoss) {
  for (const uint64_t seed : {1, 2}) {
    DriftingDrive drive(Warehouse(seed), AlongAisles({1, 2, 3, 4, 5, 6}), {});
    Lose(drive, drive.estimates.size() / 2);
    EXPECT_LT(Outcome(drive).worst_closure_m, 0.1);
  }
}

// Odometry slips without saying so, and then finds racks just where it expects them.
TEST(LoopCloser, DoesNotConfirmASlipAlongAnAisle) {
  for (const double slip_m : {1.5, 3.0}) {
    DriftingDrive drive(Warehouse(3), AlongAisles({0, 2, 4, 6, 3, 1, 0, 2}), {});
    for (size_t i = 400; i < drive.estimates.size(); ++i) {
      drive.estimates[i].T_world_body.translation().x() += slip_m;
    }
    EXPECT_LT(Outcome(drive).worst_closure_m, 0.1);
  }
}

TEST(LoopCloser, KeepsFloorsOfOnePlanApart) {
  Route route;
  for (const double z : {1.0, 1 + kStoreyM}) {
    route.insert(route.end(),
                 {{0, 0, z}, {30, 0, z}, {30, 20, z}, {0, 20, z}, {0, 0, z}, {20, 0, z}});
    route.emplace_back(10, 0, z);
  }
  const Outcome closed(DriftingDrive(TwoFloors(1), route, {.yaw_rad = 1e-4, .climb_m = -0.002}));
  EXPECT_LT(closed.seam_m, 0.04);
  EXPECT_LT(closed.worst_closure_m, 0.1);
  EXPECT_LT(closed.ate_m, closed.ate_before_m);
}

TEST(LoopCloser, PlacesWhatFollowsALossByRecognisingIt) {
  DriftingDrive drive(Streets(1, 1),
                      Through({{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}, {1, 0}, {1, 1}}), {});
  Lose(drive, 200);
  const Outcome closed(drive);
  EXPECT_LT(closed.seam_m, 0.01);
  EXPECT_LT(closed.ate_m, 0.01);
  EXPECT_LT(StrayShare(drive.site, closed.closer.ClosedMap(), 0.3), 0.001);
}

TEST(ClosedMap, LeavesOutWhatALossLeftUnplaced) {
  DriftingDrive drive(Streets(2, 1), Through({{0, 0}, {2, 0}, {2, 1}}), {});
  Lose(drive, 120);
  const MapCloud map = Close(drive.BuildSubmaps()).ClosedMap();
  EXPECT_GT(map.size(), 10'000);
  EXPECT_EQ(StrayShare(drive.site, map, 0.3), 0);
}

TEST(ClosedMap, HasAPlaceThatWasDrivenTwiceOnce) {
  const Route lap = Through({{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}});
  Route two_laps = lap;
  two_laps.insert(two_laps.end(), lap.begin() + 1, lap.end());
  const Site site = Streets(1, 1);
  const MapCloud once = Close(DriftingDrive(site, lap, {}).BuildSubmaps()).ClosedMap();
  const MapCloud twice =
      Close(DriftingDrive(site, two_laps, kUsualDrift).BuildSubmaps()).ClosedMap();
  EXPECT_LT(twice.size(), 1.1 * once.size());
  EXPECT_LT(StrayShare(site, twice, 0.3), 0.001);
}

TEST(LoopCloser, GivesTheSameFromStoredSubmapsHoweverOftenItIsAsked) {
  const Outcome direct(DriftingDrive(Streets(1, 1), RoundABlock(), kUsualDrift));
  LoopCloser closer;
  size_t closures = 0;
  for (const Submap& submap : direct.submaps) {
    LoopCloser preview(closer);
    preview.Add(direct.submaps.front());
    preview.ClosedTrajectory();
    closures += closer.Add(*DecodeSubmap(EncodeSubmap(submap))).size();
    closer.ClosedTrajectory();
  }
  EXPECT_EQ(closures, direct.closer.closures().size());
  EXPECT_TRUE(AreSame(closer.ClosedTrajectory(), direct.poses));
}

TEST(LoopCloser, TakesNothingAndSubmapsWithoutPoints) {
  LoopCloser closer;
  EXPECT_THAT(closer.ClosedTrajectory(), IsEmpty());
  EXPECT_THAT(closer.ClosedMap(), IsEmpty());
  for (const Submap::Link link :
       {Submap::Link::kRecovered, Submap::Link::kOdometry, Submap::Link::kRecovered}) {
    EXPECT_THAT(closer.Add({.link = link, .poses = {{}}}), IsEmpty());
  }
  EXPECT_EQ(closer.ClosedTrajectory().size(), 3);
  EXPECT_THAT(closer.ClosedMap(), IsEmpty());
}

}  // namespace
}  // namespace wayfix
