#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "client/sdk/connection.h"
#include "core/scan/cloud.h"
#include "wayfix/v1/fleet.pb.h"

namespace wayfix {

struct EventWatchOptions {
  // How long to keep trying after a lost link. A server that is absent at first fails at once.
  absl::Duration reconnect_timeout = absl::Seconds(60);
  // News for a person: a lost link, and its return.
  std::function<void(const std::string&)> on_notice;
};

struct ClosedTrajectory {
  std::vector<v1::TrajectoryPoint> points;
  v1::Closing closing;
};

// A trajectory's positions on Earth, as a GeoJSON FeatureCollection whose features have this name.
std::string ToGeoJson(const std::string& name, const std::vector<v1::TrajectoryPoint>& points);

// The operator's calls; fleet.proto describes each. They block, and fetch all pages. Thread-safe.
// A vehicle's drives count from 1. A `drive` of 0 is the newest, unless a comment says otherwise.
class FleetClient {
 public:
  explicit FleetClient(const Connection& connection)
      : connection_(connection), channel_(connection.NewChannel()) {}

  absl::StatusOr<std::vector<v1::Session>> ListSessions(const v1::SessionFilter& filter = {}) const;
  // Oldest first.
  absl::StatusOr<std::vector<v1::Drive>> ListDrives(const std::string& vehicle_id) const;
  absl::StatusOr<v1::Session> GetSession(const std::string& vehicle_id, uint32_t drive = 0) const;
  absl::StatusOr<std::vector<v1::TrajectoryPoint>> GetTrajectory(const std::string& vehicle_id,
                                                                 uint32_t drive = 0) const;
  // With each `pose` as loop closure corrects it.
  absl::StatusOr<ClosedTrajectory> GetClosedTrajectory(const std::string& vehicle_id,
                                                       uint32_t drive = 0) const;
  // `progress` is told the number of points so far. `closing` is set for a closed map.
  absl::StatusOr<MapCloud> GetMapSnapshot(const v1::GetMapSnapshotRequest& request,
                                          const std::function<void(size_t)>& progress = {},
                                          v1::Closing* closing = nullptr) const;

  // Returns when the session has finished, or when `receive` returns false.
  absl::Status WatchSession(
      const std::string& vehicle_id,
      const std::function<bool(const v1::WatchSessionResponse&)>& receive) const;

  // The first `limit` events that match.
  absl::StatusOr<std::vector<v1::Event>> ListEvents(
      v1::ListEventsRequest request = {}, size_t limit = std::numeric_limits<size_t>::max()) const;
  // The `after_id` from which a watch gives only what is stored from now on. An empty `vehicle_id`
  // stands for all.
  absl::StatusOr<uint64_t> LastEventId(const std::string& vehicle_id) const;
  // Returns when `receive` returns false. After a lost link it goes on from the last event that it
  // gave, so none is missed or comes twice. Each connection begins with a message, maybe empty.
  absl::Status WatchEvents(v1::WatchEventsRequest request,
                           const std::function<bool(const v1::WatchEventsResponse&)>& receive,
                           const EventWatchOptions& options = {}) const;

  absl::Status ResetSession(const std::string& vehicle_id, const v1::Pose& pose = {}) const;
  absl::Status SetSessionPose(const std::string& vehicle_id, const v1::Pose& pose) const;
  // Only x, y and the heading of `pose` count. Height and tilt are taken from the saved map.
  absl::Status SetSessionPoseOnGround(const std::string& vehicle_id, const v1::Pose& pose) const;
  // Has the session forget where it is, and search its whole saved map.
  absl::Status SearchSessionPose(const std::string& vehicle_id) const;
  // Removes all of the vehicle's drives.
  absl::Status DeleteSession(const std::string& vehicle_id) const;
  // Removes one, which must be named by its number.
  absl::Status DeleteDrive(const std::string& vehicle_id, uint32_t drive) const;

 private:
  Connection connection_;
  std::shared_ptr<grpc::Channel> channel_;
};

}  // namespace wayfix
