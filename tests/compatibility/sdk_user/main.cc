// sdk_user HOST:PORT: uses the released C++ interface as an outside program would, and prints a
// line "NAME NUMBER" for each result. Its sensor creeps through a room at 2 cm a scan.
//
// It stands for programs that exist already: when it stops building, mend the library.

#include <iostream>
#include <map>
#include <random>

#include "client/sdk/fleet_client.h"
#include "client/sdk/map_client.h"
#include "client/sdk/vehicle_stream.h"
#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/evaluation/errors.h"
#include "core/localization/fit_surfels.h"
#include "core/localization/localizer.h"
#include "core/localization/surfel_map.h"
#include "core/odometry.h"

namespace {

constexpr int kScans = 11;

template <class Number>
void Print(const char* name, Number value) {
  std::cout << name << ' ' << value << '\n';
}

wayfix::StampedPose TruePose(int index) {
  return {index * int64_t{100'000'000}, wayfix::Pose(Eigen::Translation3d(0.02 * index, 0, 0))};
}

wayfix::Scan ScanOfRoom(int index) {
  wayfix::Scan scan{.stamp_ns = TruePose(index).stamp_ns};
  std::mt19937 random(index);
  std::uniform_real_distribution<float> along(-3, 3);
  for (int i = 0; i < 30000; ++i) {
    Eigen::Vector3f point(along(random), along(random), along(random));
    point[i % 3] = i % 2 == 0 ? 3 : -3;
    scan.points.Add(point - TruePose(index).pose.translation().cast<float>());
  }
  return scan;
}

class MapInMemory : public wayfix::SurfelMap {
 public:
  explicit MapInMemory(const wayfix::MapCloud& points) {
    std::map<Key, wayfix::MapCloud> parts;
    for (const wayfix::MapPoint& point : points) {
      parts[{wayfix::TileIndex(point.x), wayfix::TileIndex(point.y)}].push_back(point);
    }
    for (const auto& [key, part] : parts) {
      tiles_[key] = std::make_shared<wayfix::SurfelTile>(wayfix::FitSurfels(part));
    }
  }

  absl::StatusOr<std::shared_ptr<const wayfix::SurfelTile>> Tile(int32_t x, int32_t y) override {
    return tiles_[{x, y}];
  }

 private:
  using Key = std::pair<int32_t, int32_t>;
  std::map<Key, std::shared_ptr<const wayfix::SurfelTile>> tiles_;
};

// Tracks in process, through a checkpoint after each scan, and gives the map.
absl::StatusOr<wayfix::MapCloud> TrackHere() {
  const wayfix::OdometryConfig config{.method = wayfix::MethodNames().front(),
                                      .options = {{"remove_moving", "false"}},
                                      .T_body_sensor = wayfix::Pose::Identity(),
                                      .T_body_imu = std::nullopt,
                                      .imu_clock_offset_ns = 0,
                                      .threads = 1,
                                      .keep_retired = true};
  WAYFIX_ASSIGN_OR_RETURN(auto odometry, wayfix::Odometry::Create(config));
  wayfix::Trajectory truth, poses;
  for (int i = 0; i < kScans; ++i) {
    WAYFIX_ASSIGN_OR_RETURN(const wayfix::Estimate estimate, odometry->Process(ScanOfRoom(i)));
    truth.push_back(TruePose(i));
    poses.push_back({estimate.stamp_ns, estimate.T_world_body});
    WAYFIX_ASSIGN_OR_RETURN(odometry, wayfix::Odometry::Restore(config, odometry->Save()));
  }
  Print("odometry_x", poses.back().pose.translation().x());
  WAYFIX_ASSIGN_OR_RETURN(const auto pairs, wayfix::PairByStamp(truth, poses));
  Print("ate_m", wayfix::MeasureErrors(pairs).ate_rms_m);

  wayfix::MapCloud map = odometry->Snapshot();
  odometry->Reset(wayfix::Pose::Identity());
  Print("cells_after_reset", odometry->map_size().cells);
  return map;
}

absl::Status LocalizeHere(const wayfix::MapCloud& points) {
  const auto map = std::make_shared<MapInMemory>(points);
  WAYFIX_ASSIGN_OR_RETURN(const auto odometry, wayfix::Odometry::Create({}));
  wayfix::Localizer localizer(map, wayfix::Pose(Eigen::Translation3d(0.5, 0.3, 0)));
  wayfix::Estimate estimate;
  for (int i = 0; i < kScans; ++i) {
    WAYFIX_ASSIGN_OR_RETURN(estimate, odometry->Process(ScanOfRoom(i)));
    localizer.Update(estimate, [&] { return odometry->DeskewedScan(); });
  }

  std::string state;
  wayfix::Archive writer(&state);
  localizer.Transfer(writer);
  wayfix::Localizer restored(map, wayfix::Pose::Identity());
  wayfix::Archive reader{std::string_view(state)};
  restored.Transfer(reader);
  WAYFIX_RETURN_IF_ERROR(reader.Finish());

  const wayfix::Localization found = restored.Predict(estimate);
  if (found.state != wayfix::LocalizationState::kLocalized || !found.T_map_body) {
    return absl::NotFoundError(found.message);
  }
  Print("map_x", found.T_map_body->translation().x());
  return absl::OkStatus();
}

absl::Status Stream(const wayfix::Connection& connection) {
  int results = 0;
  wayfix::VehicleOptions options{.vehicle_id = "sdk", .uplink = wayfix::PointEncoding::kCompact};
  options.config.set_overload_policy(wayfix::v1::OVERLOAD_POLICY_BACK_PRESSURE);
  options.open_timeout = absl::Minutes(1);
  options.on_result = [&](const wayfix::v1::ScanResult&) { ++results; };
  WAYFIX_ASSIGN_OR_RETURN(const auto stream, wayfix::VehicleStream::Open(connection, options));
  for (int i = 0; i < kScans; ++i) WAYFIX_RETURN_IF_ERROR(stream->AddScan(ScanOfRoom(i)));
  WAYFIX_ASSIGN_OR_RETURN(const wayfix::v1::Session session, stream->Finish());
  Print("server_x", session.estimate().pose().position().x());
  Print("results", results);
  Print("lost_inputs", stream->stats().lost_inputs);
  return absl::OkStatus();
}

absl::Status Operate(const wayfix::Connection& connection, const wayfix::MapCloud& points) {
  const wayfix::FleetClient fleet(connection);
  WAYFIX_ASSIGN_OR_RETURN(const auto trajectory, fleet.GetTrajectory("sdk"));
  Print("stored_poses", trajectory.size());

  const wayfix::MapClient maps(connection);
  wayfix::v1::SaveMapRequest save;
  save.set_vehicle_id("sdk");
  save.set_name("saved");
  WAYFIX_RETURN_IF_ERROR(maps.SaveMap(save).status());
  WAYFIX_RETURN_IF_ERROR(maps.UploadMap("uploaded", points).status());
  wayfix::v1::DownloadMapRequest download;
  download.set_name("uploaded");
  WAYFIX_ASSIGN_OR_RETURN(const wayfix::MapCloud downloaded, maps.DownloadMap(download));
  Print("downloaded_share",
        static_cast<double>(downloaded.size()) / static_cast<double>(points.size()));
  WAYFIX_RETURN_IF_ERROR(maps.DeleteMap("uploaded"));
  WAYFIX_ASSIGN_OR_RETURN(const auto saved, maps.ListMaps());
  Print("maps_left", saved.size());

  WAYFIX_RETURN_IF_ERROR(fleet.DeleteSession("sdk"));
  WAYFIX_ASSIGN_OR_RETURN(const auto sessions, fleet.ListSessions());
  Print("sessions_left", sessions.size());
  return absl::OkStatus();
}

absl::Status Run(const std::string& address) {
  WAYFIX_ASSIGN_OR_RETURN(const wayfix::MapCloud map, TrackHere());
  WAYFIX_RETURN_IF_ERROR(LocalizeHere(map));
  WAYFIX_ASSIGN_OR_RETURN(const auto connection, wayfix::Connection::Create({.address = address}));
  WAYFIX_RETURN_IF_ERROR(Stream(connection));
  return Operate(connection, map);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const absl::Status status = Run(argv[1]);
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
