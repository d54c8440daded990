#include "core/mapping/merge.h"

#include <gmock/gmock.h>

#include <algorithm>

#include "client/simulator/random.h"
#include "core/mapping/submap_builder.h"
#include "tests/core/mapping/sites/drifting_drive.h"

namespace wayfix {
namespace {

using testing::HasSubstr;

constexpr Drift kDrift{.yaw_rad = 5e-5, .climb_m = 0.003};

// Odometry's frame is then turned and far from the site's.
DriftingDrive Elsewhere(DriftingDrive drive) {
  for (Estimate& estimate : drive.estimates) {
    estimate.T_world_body = MakePose(ExpSo3({0, 0, 2}), {500, -300, 20}) * estimate.T_world_body;
  }
  return drive;
}

// Through crossings that are counted in blocks.
DriftingDrive Visit(const Site& site, const std::vector<Eigen::Vector2d>& crossings) {
  return Elsewhere({site, Through(crossings), kDrift});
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

// The one on the left of the first street, halfway along it.
std::vector<simulation::Solid>::iterator MiddleHouse(Site& site) {
  return std::ranges::min_element(site.world.scenery, {}, [](const simulation::Solid& solid) {
    return solid.half_size.x() < 1 ? 1e9 : (solid.centre - Eigen::Vector3d(40, 18, 5)).norm();
  });
}

// Up one aisle and down the next one given.
DriftingDrive ThroughAisles(const Site& site, const std::vector<int>& aisles) {
  std::vector<Eigen::Vector3d> route;
  for (size_t k = 0; k < aisles.size(); ++k) {
    for (const size_t end : {k, k + 1}) {
      route.emplace_back(end % 2 * kAisleLengthM, kAisleSpacingM * aisles[k], 1);
    }
  }
  return {site, route, {}};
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
  const auto house = MiddleHouse(site);
  const Eigen::AlignedBox3d plot = AboveGround(*house);
  site.world.scenery.erase(house);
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

TEST(MergeDrives, RemovesAHouseInsideANewOneButNotOneBehindANewWall) {
  Site site = Streets(1, 2);
  const MapCloud base = BaseOf(site);
  const Eigen::AlignedBox3d plot = AboveGround(*MiddleHouse(site));
  const auto share_left = [&](const simulation::Solid& built) {
    Site later = site;
    later.world.scenery.push_back(built);
    const LoopCloser closed = Close(Visit(later, {{1, 1}, {1, 0}, {0, 0}, {0, 1}}).BuildSubmaps());
    const MapCloud merged = MergeDrives(base, {{"car", &closed}}, GoOn).value().points;
    return static_cast<double>(CountIn(merged, plot)) / static_cast<double>(CountIn(base, plot));
  };
  simulation::Solid larger = *MiddleHouse(site), wall = larger;
  larger.half_size += Eigen::Vector3d(1.5, 1.5, 1.5);
  EXPECT_LT(share_left(larger), 0.12);
  wall.centre.y() -= larger.half_size.y();
  wall.half_size = {larger.half_size.x(), 0.1, larger.half_size.z()};
  EXPECT_GT(share_left(wall), 0.99);
}

TEST(MergeDrives, ReportsTheErrorOfADriveThatIsWarpedWithinItsSubmaps) {
  const Site site = Streets(1, 1);
  const MapCloud base = BaseOf(site);
  DriftingDrive drive(site, Through({{0, 0}, {1, 0}, {1, 1}}), {});
  const auto residual_m = [&] {
    const LoopCloser closed = Close(drive.BuildSubmaps());
    return MergeDrives(base, {{"car", &closed}}, GoOn).value().drives[0].residual_m;
  };
  EXPECT_LT(residual_m(), 0.027);
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    drive.estimates[i].T_world_body.translation().z() += 0.2 * std::sin(0.1 * i);
  }
  EXPECT_GT(residual_m(), 0.052);
}

TEST(MergeDrives, LetsALaterDriveCorrectAnEarlierOneOutsideTheBase) {
  const Site site = Streets(3, 6);
  const MapCloud base = BaseOf(site);
  const DriftingDrive drifting = Visit(site, {{0, 0}, {3, 0}, {3, 2}, {2, 2}});
  const LoopCloser first = Close(drifting.BuildSubmaps());
  const DriftingDrive direct(site, Through({{1, 0}, {1, 2}, {3, 2}}), {});
  const LoopCloser second = Close(Elsewhere(direct).BuildSubmaps());
  const MergedMap alone = MergeDrives(base, {{"first", &first}}, GoOn).value();
  const MergedMap both = MergeDrives(base, {{"first", &first}, {"second", &second}}, GoOn).value();
  EXPECT_GT(WorstError(drifting.truth, alone.drives[0].poses), 2);
  EXPECT_LT(WorstError(drifting.truth, both.drives[0].poses), 0.3);
  EXPECT_LT(WorstError(direct.truth, both.drives[1].poses), 0.3);
}

TEST(MergeDrives, RemovesNothingWhereADriveComesBackTooWarpedToBeMatched) {
  const Site site = Streets(2, 1);
  const MapCloud base = BaseOf(site);
  DriftingDrive drive(site, Through({{0, 0}, {2, 0}, {2, 1}, {0, 1}}), {});
  for (size_t i = 200; i < drive.estimates.size(); ++i) {
    drive.estimates[i].T_world_body.translation() += (i - 200.0) * Eigen::Vector3d(-0.3, 0.1, 0);
  }
  const LoopCloser closed = Close(drive.BuildSubmaps());
  const MergedMap merged = MergeDrives(base, {{"car", &closed}}, GoOn).value();
  EXPECT_LT(merged.drives[0].removed_points, 20);
}

TEST(MergeDrives, TellsTheAislesOfAWarehouseByTheirGoods) {
  Site site = Warehouse(1);
  const MapCloud base = Close(ThroughAisles(site, {0, 2, 4, 6}).BuildSubmaps()).ClosedMap();
  simulation::Random random(1, 0);
  std::erase_if(site.world.scenery, [&](const simulation::Solid& solid) {
    const bool is_goods = solid.half_size.minCoeff() > 0.4 && solid.half_size.maxCoeff() < 1;
    return is_goods && random.Chance(0.03);
  });
  const DriftingDrive drive = Elsewhere(ThroughAisles(site, {4, 1}));
  const LoopCloser closed = Close(drive.BuildSubmaps());
  const MergedMap merged = MergeDrives(base, {{"truck", &closed}}, GoOn).value();
  EXPECT_LT(WorstError(drive.truth, merged.drives[0].poses), 0.01);

  const LoopCloser other_goods = Close(ThroughAisles(Warehouse(2), {4, 1}).BuildSubmaps());
  EXPECT_TRUE(absl::IsNotFound(MergeDrives(base, {{"truck", &other_goods}}, GoOn).status()));
  MapCloud two_floors = base;
  Transform(Pose(Eigen::Translation3d(0, 0, 12)), two_floors);
  two_floors.insert(two_floors.end(), base.begin(), base.end());
  EXPECT_TRUE(absl::IsNotFound(MergeDrives(two_floors, {{"truck", &closed}}, GoOn).status()));
}

TEST(ClosedMap, LeavesOutACarThatWasGoneBeforeTheDriveCameNear) {
  const auto car_at = [](double y) {
    return simulation::Solid{.centre = {66, y, 0.75}, .half_size = {2.2, 0.9, 0.75}};
  };
  Site site = Streets(1, 1);
  site.world.scenery.push_back(car_at(-4));
  DriftingDrive drive(site, Through({{0, 0}, {1.5, 0}}), {});
  drive.site.world.scenery.push_back(car_at(4));
  SubmapBuilder builder;
  LoopCloser closer;
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    if (i == 40) drive.site = site;
    if (auto submap = builder.Add(drive.estimates[i], drive.ScanAt(i))) closer.Add(*submap);
  }
  closer.Add(builder.Break().value());
  const MapCloud map = closer.ClosedMap();
  EXPECT_EQ(CountIn(map, AboveGround(car_at(4))), 0);
  EXPECT_GT(CountIn(map, AboveGround(car_at(-4))), 50);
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
  EXPECT_EQ(shares.back(), 1);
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
