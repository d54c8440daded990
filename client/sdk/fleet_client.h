#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "client/sdk/connection.h"
#include "core/scan/cloud.h"
#include "wayfix/v1/fleet.pb.h"

namespace wayfix {

// The operator's calls; fleet.proto describes each. They block, and fetch all pages. Thread-safe.
class FleetClient {
 public:
  explicit FleetClient(const Connection& connection)
      : connection_(connection), channel_(connection.NewChannel()) {}

  absl::StatusOr<std::vector<v1::Session>> ListSessions(const v1::SessionFilter& filter = {}) const;
  absl::StatusOr<v1::Session> GetSession(const std::string& vehicle_id) const;
  absl::StatusOr<std::vector<v1::TrajectoryPoint>> GetTrajectory(
      const std::string& vehicle_id) const;
  // `progress` is told the number of points so far.
  absl::StatusOr<MapCloud> GetMapSnapshot(const v1::GetMapSnapshotRequest& request,
                                          const std::function<void(size_t)>& progress = {}) const;

  // Returns when the session has finished, or when `receive` returns false.
  absl::Status WatchSession(
      const std::string& vehicle_id,
      const std::function<bool(const v1::WatchSessionResponse&)>& receive) const;

  absl::Status ResetSession(const std::string& vehicle_id, const v1::Pose& pose = {}) const;
  absl::Status SetSessionPose(const std::string& vehicle_id, const v1::Pose& pose) const;
  absl::Status DeleteSession(const std::string& vehicle_id) const;

 private:
  Connection connection_;
  std::shared_ptr<grpc::Channel> channel_;
};

}  // namespace wayfix
