#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>
#include <set>
#include <thread>

#include "absl/time/clock.h"
#include "core/base/archive.h"
#include "core/localization/matching/fit_surfels.h"
#include "core/localization/matching/surfel_map.h"
#include "proto/convert.h"
#include "proto/map_chunks.h"
#include "server/maps/drive_map.h"
#include "server/maps/map_writer.h"
#include "server/maps/saved_maps.h"
#include "server/maps/tile_cache.h"
#include "server/maps/tile_codec.h"
#include "server/store/database.h"
#include "tests/server/store/errors.h"
#include "tests/server/store/postgres_server.h"

namespace wayfix {
namespace {

using absl::StatusCode;

const Caller kAdmin{.role = Role::kAdmin};

// Points in no order over a square of ground. Each has its index as its intensity.
MapCloud Scatter(int count, double side_m, const MapPoint& centre = {}) {
  std::mt19937 random(count);
  std::uniform_real_distribution<double> across(-side_m / 2, side_m / 2), up(-0.05, 0.05);
  MapCloud points(count);
  for (int i = 0; i < count; ++i) {
    points[i] = {centre.x + across(random), centre.y + across(random), centre.z + up(random),
                 static_cast<float>(i)};
  }
  return points;
}

void ExpectSame(const MapCloud& read, const MapCloud& scattered) {
  ASSERT_EQ(read.size(), scattered.size());
  std::vector<bool> seen(read.size());
  double worst_m = 0;
  for (const MapPoint& point : read) {
    const MapPoint& sent = scattered.at(static_cast<size_t>(point.intensity));
    seen[&sent - scattered.data()] = true;
    worst_m = std::max({worst_m, std::abs(point.x - sent.x), std::abs(point.y - sent.y),
                        std::abs(point.z - sent.z)});
  }
  EXPECT_LT(worst_m, 0.0003);
  EXPECT_EQ(std::ranges::count(seen, false), 0);
}

class MapsTest : public testing::Test {
 protected:
  void SetUp() override { Open("sqlite:" + (folder_.path() / "db").string()); }

  void Open(const std::string& url, MapLimits limits = {}) {
    options_ = {.url = url, .timeout = absl::Minutes(1)};
    store_ = Store::Open(options_).value();
    maps_.emplace(
        store_.get(), SavedMaps::Drives{[this](const v1::SaveMapRequest&) {
          return SavedMaps::Source{session_};
        }},
        [](const v1::Event&) {}, limits);
  }

  absl::Status Upload(const std::string& name, const MapCloud& points, int more_promised = 0) {
    WAYFIX_ASSIGN_OR_RETURN(const auto upload, maps_->UploadMap(kAdmin));
    v1::UploadMapRequest request;
    request.set_name(name);
    request.set_point_count(points.size() + more_promised);
    std::span<const MapPoint> rest = points;
    do {
      const std::span<const MapPoint> chunk = TakeChunk(rest);
      *request.mutable_chunk() = ToProto(chunk);
      WAYFIX_RETURN_IF_ERROR(upload->Add(std::exchange(request, {})));
      rest = rest.subspan(chunk.size());
    } while (!rest.empty());
    return upload->Finish().status();
  }

  template <class Request>
  static Request Named(const std::string& name) {
    Request request;
    request.set_name(name);
    return request;
  }

  MapCloud Download(const v1::DownloadMapRequest& request) {
    const auto feed = maps_->DownloadMap(kAdmin, request).value();
    MapCloud points;
    for (bool last = false; !last;) {
      const auto item = feed().value();
      EXPECT_EQ(AppendPoints(item.message->chunk(), points), kOk);
      last = item.last;
    }
    return points;
  }

  MapCloud Read(MapView view) {
    MapReader reader = MapReader::Open(store_.get(), std::move(view), {}).value();
    MapCloud points;
    while (!reader.done()) std::ranges::copy(reader.Next().value(), std::back_inserter(points));
    return points;
  }

  int64_t Sql(const std::string& sql) {
    return Database::Create(options_).value()->Write(sql, {}).value().at(0).at(0).number;
  }

  ScratchFolder folder_;
  StoreOptions options_;
  std::unique_ptr<Store> store_;
  std::optional<SavedMaps> maps_;
  MapView session_;
};

TEST(TileCodec, NoticesEveryCutAndEveryChangedByte) {
  const MapCloud points = Scatter(60, 4, {-1008, 16, -7e5});
  const TileKey key = TileOf(points[0]);
  const std::string packed = PackPoints(points), surfels = PackSurfels(FitSurfels(points));
  ExpectSame(UnpackPoints(key, packed).value(), points);
  EXPECT_EQ(PackSurfels(UnpackSurfels(surfels).value()), surfels);
  EXPECT_FALSE(UnpackSurfels(packed).ok());
  for (size_t i = 0; i < packed.size(); ++i) {
    EXPECT_FALSE(UnpackPoints(key, packed.substr(0, i)).ok());
    std::string changed = packed;
    changed[i] ^= 1;
    const absl::StatusOr<MapCloud> read = UnpackPoints(key, changed);
    if (i == 1) ExpectError(read.status(), StatusCode::kFailedPrecondition, "version 3");
    if (read.ok()) ExpectSame(*read, points);  // zstd does not use every bit.
  }
}

TEST_F(MapsTest, AWholeDriveHasEachPointOnceThroughFailedCommitsCrashesAndAReset) {
  constexpr int kScans = 150, kPointsAScan = 10;
  const MapCloud points = Scatter(kScans * kPointsAScan, 100);
  const Lease lease = store_->AcquireLease("car", "a").value();
  const int64_t id = store_->CreateSession(lease, {}).value().id;
  DriveMap map;
  const auto view = [&](uint32_t segment, const MapCloud& working_map) {
    MapView found = map.View(segment, working_map).value();
    found.layer = id;
    return found;
  };
  const auto checkpoint = [&](int64_t scan) {
    SessionCommit commit{
        .sequence = scan, .checkpoint = "", .tiles = map.SealForCheckpoint(), .durable = false};
    Archive archive(&*commit.checkpoint);
    map.Transfer(archive);
    return commit;
  };
  const auto crash = [&] {
    const CheckpointRecord stored = store_->ReadCheckpoint(id).value().value();
    map = DriveMap();
    Archive archive{std::string_view(stored.data)};
    map.Transfer(archive);
    EXPECT_EQ(archive.Finish(), kOk);
    return stored.sequence;
  };
  ASSERT_EQ(store_->Commit(lease, checkpoint(0)), kOk);
  std::mt19937 random(1);
  for (int64_t scan = 1; scan <= kScans; ++scan) {
    const auto end = points.begin() + scan * kPointsAScan;
    map.Add({end - kPointsAScan, end});
    const int event = static_cast<int>(random() % 12);
    if (event < 3) {  // A commit: lost, done without an answer, or done.
      const SessionCommit commit = checkpoint(scan);
      if (event > 0) {
        EXPECT_EQ(store_->Commit(lease, commit), kOk);
      }
      if (event == 2) map.Confirm(map.last_piece());
    }
    ExpectSame(Read(view(0, {})), {points.begin(), end});
    if (event == 3) scan = crash();
  }

  map.EndSegment({});
  map.Add({points[0]});
  ExpectSame(Read(view(0, {points[1]})), {points[0], points[1]});
  ASSERT_EQ(store_->Commit(lease, checkpoint(kScans + 1)), kOk);
  crash();
  ExpectSame(Read(view(2, {})), {points[0]});
  ExpectSame(Read(view(1, {points[1]})), points);
  ExpectError(map.View(3, {}).status(), StatusCode::kNotFound, "no segment 3");

  MapReader overtaken = MapReader::Open(store_.get(), view(1, {}), {}).value();
  ASSERT_EQ(store_->DeleteSession("car"), kOk);
  ExpectError(overtaken.Next().status(), StatusCode::kAborted, "deleted");
}

TEST_F(MapsTest, AnUploadAtUtmCoordinatesComesBackWholeThinnedOrCropped) {
  const MapCloud points = Scatter(560'000, 70, {456'789.123, 5'432'109.876, 115});
  ASSERT_EQ(Upload("Zürich <b>", points), kOk);
  EXPECT_EQ(Sql("SELECT COUNT(*) FROM maps"), 1);
  auto request = Named<v1::DownloadMapRequest>("Zürich <b>");
  ExpectSame(Download(request), points);

  // Cubes of 7 m lie across the tiles' edges.
  request.set_resolution_m(7);
  *request.mutable_box()->mutable_min() = ToProto(Eigen::Vector3d(456'770, 0, 0));
  *request.mutable_box()->mutable_max() = ToProto(Eigen::Vector3d(1e7, 5'432'130, 1e3));
  std::multiset<std::pair<int, int>> got;
  std::set<std::pair<int, int>> expected;
  for (const MapPoint& point : Download(request)) got.emplace(point.x / 7, point.y / 7);
  for (const MapPoint& point : points) {
    if (point.x >= 456'770 && point.y <= 5'432'130) expected.emplace(point.x / 7, point.y / 7);
  }
  EXPECT_THAT(got, testing::ElementsAreArray(expected));

  session_.points = Scatter(20'000, 97);
  auto save = Named<v1::SaveMapRequest>("coarse");
  save.set_vehicle_id("car");
  save.set_resolution_m(7);
  EXPECT_EQ(maps_->SaveMap(kAdmin, save).value().map().point_count(), 14 * 14 * 2);
  EXPECT_EQ(Download(Named<v1::DownloadMapRequest>("coarse")).size(), 14 * 14 * 2);

  v1::ListMapsRequest list;
  list.set_page_size(1);
  const v1::ListMapsResponse first = maps_->ListMaps(kAdmin, list).value();
  EXPECT_NEAR(first.maps(0).bounds().max().x(), 456'824.123, 0.01);
  list.set_page_token(first.next_page_token());
  const v1::ListMapsResponse second = maps_->ListMaps(kAdmin, list).value();
  EXPECT_EQ(second.maps(0).source_vehicle_id(), "car");
  EXPECT_EQ(second.next_page_token(), "");
}

TEST_F(MapsTest, ARefusalNamesItsCauseAndLeavesNothing) {
  Open(options_.url, {.max_map_points = 600'000, .max_map_transfers = 1});
  const MapCloud few = Scatter(10, 5);
  for (const char* name : {"", "a/b", "..", " a", "a\nb", "\xff"}) {
    ExpectError(Upload(name, few), StatusCode::kInvalidArgument, "name");
  }
  ExpectError(Upload("a", {}), StatusCode::kInvalidArgument, "no points");
  ExpectError(Upload("a", Scatter(530'000, 50), 1), StatusCode::kInvalidArgument, "cut short");
  ExpectError(Upload("a", few, -1), StatusCode::kInvalidArgument, "more points");
  ExpectError(Upload("a", few, 600'000), StatusCode::kResourceExhausted, "max_map_points");
  ExpectError(Upload("a", {{1e12, 0, 0}}), StatusCode::kInvalidArgument, "from the origin");
  ExpectError(Upload("a", {{0, NAN, 0}}), StatusCode::kInvalidArgument, "not finite");
  // Refused for the first 20,000 points, long before they fill as many tiles as a map may have.
  ExpectError(Upload("a", Scatter(20'000, 1e6), 500'000), StatusCode::kResourceExhausted,
              "scattered");
  auto save = Named<v1::SaveMapRequest>("a");
  save.set_vehicle_id("car");
  ExpectError(maps_->SaveMap(kAdmin, save).status(), StatusCode::kFailedPrecondition, "no points");
  save.set_resolution_m(NAN);
  ExpectError(maps_->SaveMap(kAdmin, save).status(), StatusCode::kInvalidArgument, "resolution");
  {
    const auto busy = maps_->UploadMap(kAdmin);
    ExpectError(Upload("a", few), StatusCode::kResourceExhausted, "max_map_transfers");
  }
  EXPECT_EQ(Sql("SELECT (SELECT COUNT(*) FROM maps) + (SELECT COUNT(*) FROM tiles)"), 0);

  ASSERT_EQ(Upload("a", few), kOk);
  ExpectError(Upload("a", few), StatusCode::kAlreadyExists, "'a'");
  const auto download = maps_->DownloadMap(kAdmin, Named<v1::DownloadMapRequest>("a")).value();
  ASSERT_EQ(maps_->DeleteMap(kAdmin, Named<v1::DeleteMapRequest>("a")).status(), kOk);
  ExpectError(download().status(), StatusCode::kAborted, "deleted");
  ExpectError(TileCache(store_.get()).Open("a").status(), StatusCode::kNotFound, "no map called");
}

TEST_F(MapsTest, ViewersReadAndOnlyAdministratorsWrite) {
  ASSERT_EQ(Upload("a", Scatter(10, 5)), kOk);
  for (const Role role : {Role::kVehicle, Role::kViewer}) {
    const Caller caller{.role = role, .vehicle_id = "car"};
    const StatusCode read = role == Role::kViewer ? StatusCode::kOk : StatusCode::kPermissionDenied;
    EXPECT_EQ(maps_->ListMaps(caller, {}).status().code(), read);
    EXPECT_EQ(maps_->GetMap(caller, Named<v1::GetMapRequest>("a")).status().code(), read);
    EXPECT_EQ(maps_->DownloadMap(caller, Named<v1::DownloadMapRequest>("a")).status().code(), read);
    EXPECT_TRUE(absl::IsPermissionDenied(maps_->SaveMap(caller, {}).status()));
    EXPECT_TRUE(absl::IsPermissionDenied(maps_->UploadMap(caller).status()));
    EXPECT_TRUE(absl::IsPermissionDenied(maps_->DeleteMap(caller, {}).status()));
  }
  const auto revoked = std::make_shared<std::atomic<bool>>(false);
  const auto feed = maps_->DownloadMap({.role = Role::kViewer, .revoked = revoked},
                                       Named<v1::DownloadMapRequest>("a"));
  *revoked = true;
  EXPECT_TRUE(absl::IsUnauthenticated(feed.value()().status()));
}

TEST_F(MapsTest, TenSessionsShareOneCopyOfTheTilesTheyNeed) {
  ASSERT_EQ(Upload("a", Scatter(20'000, 319)), kOk);  // 10 x 10 tiles.
  TileCache cache(store_.get());
  {
    std::vector<std::shared_ptr<SurfelMap>> sessions(10);
    std::vector<std::shared_ptr<const SurfelTile>> tiles(10);
    std::vector<std::jthread> threads(10);
    for (int i = 0; i < 10; ++i) {
      threads[i] = std::jthread([&, i] {
        sessions[i] = cache.Open("a").value();
        tiles[i] = sessions[i]->Tile(0, 0).value();
      });
    }
    threads.clear();
    ASSERT_NE(tiles[0], nullptr);
    EXPECT_THAT(tiles, testing::Each(tiles[0]));
    EXPECT_EQ(sessions[0]->Tile(5, 0).value(), nullptr);
    while (cache.usage().loads < 9) absl::SleepFor(absl::Milliseconds(5));  // Its neighbours.
    EXPECT_EQ(cache.usage().tiles, 9);
  }
  while (cache.usage().bytes > 0) absl::SleepFor(absl::Milliseconds(5));

  TileCache small(store_.get(), /*max_bytes=*/100'000);
  const auto map = small.Open("a").value();
  for (int i = 0; i < 100; ++i) {
    EXPECT_NE(map->Tile(i % 10 - 5, i / 10 - 5).value(), nullptr);
    EXPECT_LT(small.usage().bytes, 130'000);
  }
}

TEST_F(MapsTest, AHundredSessionsShareOneIndexWhichLoadsNoTileIntoTheCache) {
  ASSERT_EQ(Upload("a", Scatter(100'000, 159)), kOk);
  TileCache cache(store_.get());
  std::vector<std::shared_ptr<SurfelMap>> sessions(100);
  std::vector<std::shared_ptr<const MapIndex>> indices(sessions.size());
  std::vector<std::jthread> threads(sessions.size());
  for (size_t i = 0; i < sessions.size(); ++i) {
    threads[i] = std::jthread([&, i] {
      sessions[i] = cache.Open("a").value();
      indices[i] = sessions[i]->Index().value();
    });
  }
  threads.clear();
  ASSERT_NE(indices[0], nullptr);
  EXPECT_THAT(indices, testing::Each(indices[0]));
  EXPECT_EQ(cache.usage().tiles, 0);
  EXPECT_GT(cache.usage().bytes, 0);
  sessions.clear();
  while (cache.usage().bytes > 0) absl::SleepFor(absl::Milliseconds(5));
}

TEST_F(MapsTest, TilesInMemoryOutlastTheDatabaseAndTheRestFollowItsReturn) {
  PostgresServer server;
  Open(server.url());
  ASSERT_EQ(Upload("a", Scatter(2'000, 319)), kOk);
  ASSERT_EQ(Sql("UPDATE tiles SET data = 'S' WHERE x = -5 AND y = -5 RETURNING 1"), 1);
  TileCache cache(store_.get());
  const auto map = cache.Open("a").value();
  ExpectError(map->Tile(-5, -5).status(), StatusCode::kDataLoss, "damaged");
  const auto tile = map->Tile(0, 0).value();
  server.Crash();
  ExpectError(map->Tile(4, 4).status(), StatusCode::kUnavailable, "database");
  EXPECT_EQ(map->Tile(0, 0).value(), tile);
  server.Start();
  while (!map->Tile(4, 4).ok()) absl::SleepFor(absl::Milliseconds(20));
  EXPECT_NE(map->Tile(4, 4).value(), nullptr);
}

}  // namespace
}  // namespace wayfix
