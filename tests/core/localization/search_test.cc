// The search of a whole map, with made-up odometry in sites that have look-alikes.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "core/base/archive.h"
#include "core/localization/matching/voxel_means.h"
#include "tests/core/localization/drives.h"
#include "tests/core/mapping/sites/drifting_drive.h"

namespace wayfix {
namespace {

using State = LocalizationState;
using Corners = std::vector<Eigen::Vector3d>;
using testing::HasSubstr;

Drive Follow(const Site& site, const Corners& corners, const Drift& drift = {}) {
  const DriftingDrive route(site, corners, drift);
  Drive drive;
  for (size_t i = 0; i < route.truth.size(); ++i) {
    drive.steps.push_back({route.estimates[i], route.ScanAt(i), route.truth[i].pose});
  }
  return drive;
}

Drive Survey(const Site& site, const Corners& corners, double voxel_m) {
  Drive drive = Follow(site, corners);
  for (const Drive::Step& step : drive.steps) {
    for (size_t i = 0; i < step.scan.size(); ++i) {
      const Eigen::Vector3d point = step.T_true_body * step.scan.point(i).cast<double>();
      drive.map.push_back({point.x(), point.y(), point.z()});
    }
  }
  drive.map = MergeInVoxels(drive.map, voxel_m);
  return drive;
}

Drive Parked(const Drive& drive, size_t step, size_t scans) {
  Drive parked;
  for (size_t i = 0; i < scans; ++i) {
    parked.steps.push_back(drive.steps[step]);
    parked.steps.back().estimate.stamp_ns = static_cast<int64_t>(i) * 100'000'000;
  }
  return parked;
}

class Searching : public testing::Test {
 protected:
  void Map(Drive mapper) {
    mapper_ = std::move(mapper);
    map_ = std::make_shared<MemoryMap>(mapper_.map);
  }
  void MapStreets() { Map(Survey(Streets(2, 1), Through({{0, 0}, {2, 0}, {2, 1}, {0, 1}}), 0.5)); }
  // In the other direction, with a sensor that sees less.
  static Drive VisitStreets(uint64_t seed = 1) {
    Site site = Streets(2, seed);
    site.range_m *= 0.7;
    site.highest_beam_deg /= 2;
    return Follow(site, Through({{0, 1}, {2, 1}, {2, 0}, {0, 0}}), {.yaw_rad = 1e-4});
  }
  static Corners Aisles(const std::vector<int>& aisles) {
    Corners corners;
    for (size_t k = 0; k < aisles.size(); ++k) {
      for (const size_t end : {k, k + 1}) {
        corners.emplace_back(end % 2 == 0 ? 0 : kAisleLengthM, aisles[k] * kAisleSpacingM, 1);
      }
    }
    return corners;
  }
  void MapWarehouse(uint64_t seed) {
    Map(Survey(Warehouse(seed), Aisles({0, 1, 2, 3, 4, 5, 6, 7}), 0.2));
  }

  Outcome Search(const Drive& drive, size_t first, size_t count) {
    Localizer localizer(map_);
    return Replay(localizer, mapper_, drive, first, count);
  }

  Drive mapper_;
  std::shared_ptr<MemoryMap> map_;
};

TEST_F(Searching, FindsAVehicleAnywhereInATiltedMapAtUtmCoordinates) {
  MapStreets();
  mapper_.T_map_odometry = MakePose(ExpSo3({0.2, -0.15, 2}), {456'789.1, 5'432'109.8, 1115});
  Transform(mapper_.T_map_odometry, mapper_.map);
  Map(std::move(mapper_));
  const Drive drive = VisitStreets();
  for (size_t first = 0; first + 30 < drive.steps.size(); first += drive.steps.size() / 10) {
    SCOPED_TRACE(first);
    for (const Outcome& outcome :
         {Search(drive, first, 30), Search(Parked(drive, first, 30), 0, 30)}) {
      ASSERT_TRUE(outcome.results.front().search);
      EXPECT_EQ(outcome.results.back().state, State::kLocalized) << outcome.results.back().message;
      EXPECT_FALSE(outcome.results.back().search);
      EXPECT_LT(outcome.worst_given_m, 0.1);
    }
  }
}

TEST_F(Searching, NeverLocksInTheMapOfAnotherTown) {
  MapStreets();
  for (const Localization& result : Search(VisitStreets(/*seed=*/2), 0, 200).results) {
    ASSERT_FALSE(result.T_map_body);
    ASSERT_THAT(result.message, HasSubstr("searching"));
  }
}

TEST_F(Searching, CountsADistantTwinAndTellsItApartOnlyByARoughPosition) {
  MapStreets();
  MapCloud twin = mapper_.map;
  Transform(MakePose(ExpSo3({0, 0, 0.7}), {1000.3, -2000, 5}), twin);
  mapper_.map.insert(mapper_.map.end(), twin.begin(), twin.end());
  Map(std::move(mapper_));
  const Drive drive = VisitStreets();
  for (size_t first = 0; first + 40 < drive.steps.size(); first += drive.steps.size() / 8) {
    SCOPED_TRACE(first);
    const Outcome outcome = Search(drive, first, 40);
    ASSERT_LT(outcome.lock_s, 0);
    EXPECT_THAT(outcome.results.back().message, HasSubstr("2 places fit"));
    EXPECT_EQ(outcome.results.back().search->place_count, 2);

    Localizer localizer(map_);
    localizer.SetRoughPosition(
        drive.steps[first].T_true_body.translation() + Eigen::Vector3d(6, -8, 3), 20);
    const Outcome helped = Replay(localizer, mapper_, drive, first, 15);
    EXPECT_GE(helped.lock_s, 0);
    EXPECT_LT(helped.worst_given_m, 0.1);
  }
}

TEST_F(Searching, TakesHeightAndTiltFromTheMap) {
  MapStreets();
  mapper_.T_map_odometry = MakePose(ExpSo3({0.1, -0.05, 0}), {0, 0, 640});
  Transform(mapper_.T_map_odometry, mapper_.map);
  Map(std::move(mapper_));
  const Drive drive = VisitStreets();
  const Pose truth = mapper_.InMap(drive.steps[20].T_true_body);
  Localizer localizer(map_);
  localizer.SetPoseOnGround(MakePose(ExpSo3({0, 0, std::atan2(truth(1, 0), truth(0, 0)) + 0.3}),
                                     {truth(0, 3) + 2, truth(1, 3) - 2, 0}));
  const Outcome outcome = Replay(localizer, mapper_, drive, 20, 8);
  EXPECT_GE(outcome.lock_s, 0) << outcome.results.back().message;
  EXPECT_LT(outcome.worst_given_m, 0.1);
}

TEST_F(Searching, TellsAislesApartByTheirGoodsAndRefusesAHallWithOtherGoods) {
  MapWarehouse(1);
  const Corners route = Aisles({5, 2, 6});
  const Drive drive = Follow(Warehouse(1), route), elsewhere = Follow(Warehouse(2), route);
  for (size_t first = 0; first + 150 < drive.steps.size(); first += 70) {
    SCOPED_TRACE(first);
    const Outcome outcome = Search(drive, first, 150);
    EXPECT_GE(outcome.lock_s, 0) << outcome.results.back().message;
    EXPECT_LT(outcome.worst_given_m, 0.1);
    const Outcome refused = Search(elsewhere, first, 100);
    EXPECT_LT(refused.lock_s, 0);
    EXPECT_THAT(refused.results.back().message, HasSubstr("searching"));
  }
}

TEST_F(Searching, KeepsAGivenPoseAmongLookAlikesButNotOneThatTheGoodsContradict) {
  MapWarehouse(1);
  const Drive drive = Follow(Warehouse(1), Aisles({3, 5, 1}));
  for (const size_t first : {20, 50}) {
    for (const double aside_m : {0.0, kAisleSpacingM, -2 * kAisleSpacingM}) {
      SCOPED_TRACE(testing::Message() << first << " " << aside_m);
      const Pose start = Eigen::Translation3d(0, aside_m, 0) * drive.steps[first].T_true_body;
      const Outcome outcome = Replay(map_, mapper_, drive, start, first, 150);
      EXPECT_GE(outcome.lock_s, 0) << outcome.results.back().message;
      EXPECT_LT(outcome.worst_given_m, 0.1);
    }
  }
}

TEST_F(Searching, AnAuditFindsThatOdometryHasSilentlyJumpedByAnAisle) {
  MapWarehouse(1);
  Drive drive = Follow(Warehouse(1), {{0, 12, 1},
                                      {kAisleLengthM, 12, 1},
                                      {0, 12, 1},
                                      {kAisleLengthM, 12, 1},
                                      {0, 12, 1},
                                      {kAisleLengthM, 12, 1}});
  Slip(drive, 40, Pose(Eigen::Translation3d(0, kAisleSpacingM, 0)));
  const Outcome outcome = Replay(map_, mapper_, drive, drive.steps[0].T_true_body);
  ASSERT_EQ(outcome.results[39].state, State::kLocalized);
  const Localization& last = outcome.results.back();
  ASSERT_EQ(last.state, State::kLocalized) << last.message;
  EXPECT_LT((last.T_map_body->translation() - drive.steps.back().T_true_body.translation()).norm(),
            0.1);
}

TEST_F(Searching, OnlyAGivenPoseTellsTwoEqualFloorsApart) {
  const auto round = [](double z) {
    return Corners{{0, 0, z}, {30, 0, z}, {30, 20, z}, {0, 20, z}, {0, 0, z}};
  };
  Drive both = Survey(TwoFloors(1), round(1), 0.1);
  const Drive upstairs = Survey(TwoFloors(1), round(1 + kStoreyM), 0.1);
  both.map.insert(both.map.end(), upstairs.map.begin(), upstairs.map.end());
  Map(std::move(both));
  for (size_t first = 0; first + 60 < upstairs.steps.size(); first += upstairs.steps.size() / 4) {
    SCOPED_TRACE(first);
    EXPECT_LT(Search(upstairs, first, 60).lock_s, 0);
    const Outcome given =
        Replay(map_, mapper_, upstairs, upstairs.steps[first].T_true_body, first, 60);
    EXPECT_GE(given.lock_s, 0) << given.results.back().message;
    EXPECT_LT(given.worst_given_m, 0.1);
  }
}

TEST_F(Searching, GoesOnFromACheckpointAtAnyScanOfASearch) {
  MapWarehouse(1);
  const Drive drive = Follow(Warehouse(1), Aisles({5, 2}));
  const Outcome whole = Search(drive, 80, 50);
  ASSERT_GT(whole.lock_s, 0.5);

  std::string saved;
  for (size_t i = 0; i < whole.results.size(); ++i) {
    Localizer localizer(map_);
    if (i > 0) {
      Archive reader{std::string_view(saved)};
      localizer.Transfer(reader);
      ASSERT_TRUE(reader.Finish().ok());
    }
    const Localization result = Update(localizer, drive.steps[80 + i]);
    ASSERT_EQ(result.message, whole.results[i].message);
    ASSERT_TRUE(result.T_map_body.value_or(Pose::Identity()).matrix() ==
                whole.results[i].T_map_body.value_or(Pose::Identity()).matrix());
    saved.clear();
    Archive writer(&saved);
    localizer.Transfer(writer);
  }
}

}  // namespace
}  // namespace wayfix
