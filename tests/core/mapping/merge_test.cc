#include "core/mapping/merge.h"

#include <gmock/gmock.h>

#include <algorithm>

#include "tests/core/mapping/sites/drifting_drive.h"

namespace wayfix {
namespace {

using testing::HasSubstr;

constexpr Drift kDrift{.yaw_rad = 5e-5, .climb_m = 0.003};

// Through crossings that are counted in blocks. Odometry's frame is turned and far from the site's.
DriftingDrive Visit(const Site& site, const std::vector<Eigen::Vector2d>& crossings) {
  DriftingDrive drive(site, Through(crossings), kDrift);
  for (Estimate& estimate : drive.estimates) {
    estimate.T_world_body = MakePose(ExpSo3({0, 0, 2}), {500, -300, 20}) * estimate.T_world_body;
  }
  return drive;
}

// Of the streets round the first block, in the site's frame.
MapCloud BaseOf(const Site& site) {
  const DriftingDrive survey(site, Through({{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}}), {});
  return Close(survey.BuildSubmaps()).ClosedMap();
}

bool GoOn(double /*done*/) { return true; }

// Without any alignment.
double WorstError(const Trajectory& truth, const Trajectory& poses) {
  const std::vector<PosePair> pairs = *PairByStamp(truth, poses);
  double worst_m = 0;
  for (const PosePair& pair : pairs) {
    worst_m = std::max(worst_m, (pair.truth.translation() - pair.estimate.translation()).norm());
  }
  return worst_m;
}

size_t CountIn(const MapCloud& map, const Eigen::AlignedBox3d& box) {
  return std::ranges::count_if(map,
                               [&](const MapPoint& at) { return box.contains(at.position()); });
}

Eigen::AlignedBox3d AboveGround(const simulation::Solid& solid) {
  Eigen::AlignedBox3d box(solid.centre - solid.half_size, solid.centre + solid.half_size);
  box.min() += Eigen::Vector3d(-0.3, -0.3, 0.6);
  box.max().array() += 0.3;
  return box;
}

TEST(MergeDrives, FindsADriveInAFarAwayMapAndAddsItsNewStreet) {
  const Site site = Streets(2, 1);
  const Pose T_map_site = MakePose(ExpSo3({0, 0, 1}), {4e5, 5e6, 600});
  MapCloud base = BaseOf(site);
  Transform(T_map_site, base);
  const DriftingDrive drive = Visit(site, {{0, 1}, {1, 1}, {1, 0}, {2, 0}, {2, 1}});
  const LoopCloser closed = Close(drive.BuildSubmaps());
  MergedMap merged = MergeDrives(base, {{"car", &closed}}, GoOn).value();

  const MergedDrive& report = merged.drives[0];
  EXPECT_EQ(merged.points.size(), base.size() + report.added_points - report.removed_points);
  EXPECT_LT(report.removed_points, base.size() / 1000);
  Trajectory poses = report.poses;
  ASSERT_EQ(poses.size(), drive.truth.size());
  for (StampedPose& stamped : poses) stamped.pose = T_map_site.inverse() * stamped.pose;
  EXPECT_LT(WorstError(drive.truth, poses), 0.7);
  poses.resize(160);  // The part in the base's streets.
  EXPECT_LT(WorstError(drive.truth, poses), 0.05);
  Transform(T_map_site.inverse(), merged.points);
  EXPECT_GT(CountIn(merged.points, {Eigen::Vector3d(150, 20, -1), Eigen::Vector3d(170, 60, 1)}),
            2000);
}

TEST(MergeDrives, RemovesADemolishedHouseAndKeepsTheRest) {
  Site site = Streets(1, 2);
  const MapCloud base = BaseOf(site);
  std::vector<simulation::Solid>& scenery = site.world.scenery;
  const auto house = std::ranges::min_element(scenery, {}, [](const simulation::Solid& solid) {
    return solid.half_size.x() < 1 ? 1e9 : (solid.centre - Eigen::Vector3d(40, 18, 5)).norm();
  });
  const Eigen::AlignedBox3d plot = AboveGround(*house);
  scenery.erase(house);
  const LoopCloser closed = Close(Visit(site, {{1, 1}, {1, 0}, {0, 0}, {0, 1}}).BuildSubmaps());
  const MergedMap merged = MergeDrives(base, {{"car", &closed}}, GoOn).value();
  const auto strays = [&](const MapCloud& map) {
    return std::ranges::count_if(map, [&](const MapPoint& point) {
      return plot.contains(point.position()) && DistanceToScenery(site, point.position()) > 0.7;
    });
  };
  ASSERT_GT(strays(base), 1000);
  // The top of its back wall stays. It was seen over other houses, apart from the rest.
  EXPECT_LT(strays(merged.points), 130);
  EXPECT_LT(merged.drives[0].removed_points, 1.1 * strays(base));
}

TEST(MergeDrives, JoinsADriveThroughAnotherAndRefusesItAloneByName) {
  const Site site = Streets(4, 3);
  const MapCloud base = BaseOf(site);
  const DriftingDrive far_drive = Visit(site, {{4, 1}, {4, 0}, {3, 0}, {3, 1}});
  const LoopCloser far = Close(far_drive.BuildSubmaps());
  const LoopCloser link = Close(Visit(site, {{0, 1}, {0, 0}, {4, 0}, {4, 1}}).BuildSubmaps());
  const absl::Status alone = MergeDrives(base, {{"far", &far}}, GoOn).status();
  EXPECT_TRUE(absl::IsNotFound(alone));
  EXPECT_THAT(std::string(alone.message()), HasSubstr("far: it shares no"));

  std::vector<double> shares;
  const MergedMap merged = MergeDrives(base, {{"far", &far}, {"link", &link}}, [&](double done) {
                             shares.push_back(done);
                             return true;
                           }).value();
  EXPECT_LT(WorstError(far_drive.truth, merged.drives[0].poses), 1.9);
  EXPECT_TRUE(std::ranges::is_sorted(shares));
  EXPECT_NEAR(shares.back(), 0.95, 0.05);
}

TEST(MergeDrives, RefusesADriveThatFitsInTwoPlaces) {
  const Site site = Streets(1, 4);
  MapCloud base = BaseOf(site), twin = base;
  Transform(Pose(Eigen::Translation3d(1000, 0, 0)), twin);
  base.insert(base.end(), twin.begin(), twin.end());
  const LoopCloser closed = Close(Visit(site, {{0, 0}, {1, 0}, {1, 1}}).BuildSubmaps());
  EXPECT_THAT(MergeDrives(base, {{"car", &closed}}, GoOn).status().ToString(),
              HasSubstr("several places"));
}

TEST(MergeDrives, PlacesBothSidesOfALoss) {
  const Site site = Streets(1, 5);
  DriftingDrive drive = Visit(site, {{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0.3}});
  Lose(drive, 140);
  const LoopCloser closed = Close(drive.BuildSubmaps());
  const MergedDrive report = MergeDrives(BaseOf(site), {{"car", &closed}}, GoOn)->drives[0];
  EXPECT_EQ(report.unplaced_submaps, 0);
  EXPECT_LT(WorstError(drive.truth, report.poses), 0.06);
}

TEST(MergeDrives, RefusesBadInputAndCanBeCancelled) {
  const LoopCloser closed = Close(Visit(Streets(1, 1), {{0, 0}, {0.1, 0}}).BuildSubmaps()), empty;
  EXPECT_TRUE(absl::IsNotFound(MergeDrives({}, {{"car", &closed}}, GoOn).status()));
  EXPECT_TRUE(absl::IsNotFound(MergeDrives({{}}, {{"car", &empty}}, GoOn).status()));
  EXPECT_TRUE(absl::IsInvalidArgument(MergeDrives({{NAN}}, {{"car", &closed}}, GoOn).status()));
  EXPECT_TRUE(absl::IsCancelled(
      MergeDrives(closed.ClosedMap(), {{"car", &closed}}, [](double) { return false; }).status()));
}

}  // namespace
}  // namespace wayfix
