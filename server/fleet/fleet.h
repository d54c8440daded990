#pragma once

#include <atomic>

#include "absl/status/statusor.h"
#include "server/access/caller.h"
#include "server/access/slots.h"
#include "server/runtime/feed.h"
#include "wayfix/v1/fleet.pb.h"

namespace wayfix {

class Access;
class Sessions;

// The calls of wayfix.v1.FleetService, free of any transport, with their access rules and limits.
// Thread-safe. Calls block. Feeds must not outlive it.
class Fleet {
 public:
  Fleet(Sessions* sessions, const Access* access);

  absl::StatusOr<v1::GetServerInfoResponse> GetServerInfo(const Caller& caller,
                                                          const v1::GetServerInfoRequest& request);
  absl::StatusOr<v1::ListSessionsResponse> ListSessions(const Caller& caller,
                                                        const v1::ListSessionsRequest& request);
  absl::StatusOr<v1::GetSessionResponse> GetSession(const Caller& caller,
                                                    const v1::GetSessionRequest& request);
  absl::StatusOr<Feed<v1::WatchSessionsResponse>> WatchSessions(
      const Caller& caller, const v1::WatchSessionsRequest& request);
  absl::StatusOr<Feed<v1::WatchSessionResponse>> WatchSession(
      const Caller& caller, const v1::WatchSessionRequest& request);
  absl::StatusOr<v1::GetTrajectoryResponse> GetTrajectory(const Caller& caller,
                                                          const v1::GetTrajectoryRequest& request);
  absl::StatusOr<Feed<v1::GetMapSnapshotResponse>> GetMapSnapshot(
      const Caller& caller, const v1::GetMapSnapshotRequest& request);
  absl::StatusOr<v1::ResetSessionResponse> ResetSession(const Caller& caller,
                                                        const v1::ResetSessionRequest& request);
  absl::StatusOr<v1::SetSessionPoseResponse> SetSessionPose(
      const Caller& caller, const v1::SetSessionPoseRequest& request);
  absl::StatusOr<v1::DeleteSessionResponse> DeleteSession(const Caller& caller,
                                                          const v1::DeleteSessionRequest& request);
  absl::StatusOr<v1::ListDrivesResponse> ListDrives(const Caller& caller,
                                                    const v1::ListDrivesRequest& request);
  absl::StatusOr<v1::ListEventsResponse> ListEvents(const Caller& caller,
                                                    const v1::ListEventsRequest& request);
  absl::StatusOr<Feed<v1::WatchEventsResponse>> WatchEvents(const Caller& caller,
                                                            const v1::WatchEventsRequest& request);

  // For GetServerInfo.
  void set_grpc_port(int port) { grpc_port_ = port; }
  // Watches and snapshots under way.
  int watchers() const { return static_cast<int>(watchers_.taken()); }

 private:
  // Records what the caller has done to a session, at the pose that it had before.
  void RecordAction(const Caller& caller, const v1::Session& before, v1::EventKind kind,
                    const std::string& cause);

  Sessions* const sessions_;
  const Access* const access_;
  std::atomic<int> grpc_port_ = 0;
  Slots watchers_;
};

}  // namespace wayfix
