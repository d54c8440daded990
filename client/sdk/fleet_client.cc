#include "client/sdk/fleet_client.h"

#include "client/sdk/calls.h"
#include "client/sdk/drive_support.h"
#include "proto/convert.h"
#include "proto/geojson.h"
#include "wayfix/v1/fleet.grpc.pb.h"

namespace wayfix {
namespace {

using Stub = v1::FleetService::Stub;

template <class Request>
Request RequestFor(const std::string& vehicle_id) {
  Request request;
  request.set_vehicle_id(vehicle_id);
  return request;
}

// An older server ignores the request's `closed`.
absl::Status CannotClose(const Connection& connection) {
  return absl::UnimplementedError("the server at " + connection.address() +
                                  " is too old to close loops");
}

absl::StatusOr<ClosedTrajectory> ReadClosedPages(const Connection& connection, Stub stub,
                                                 v1::GetTrajectoryRequest request) {
  ClosedTrajectory closed;
  do {
    WAYFIX_ASSIGN_OR_RETURN(
        const v1::GetTrajectoryResponse page,
        Call(connection, stub, &Stub::GetTrajectory, request, absl::Minutes(10)));
    if (!page.has_closing()) return CannotClose(connection);
    closed.closing = page.closing();
    closed.points.insert(closed.points.end(), page.points().begin(), page.points().end());
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return closed;
}

}  // namespace

absl::StatusOr<std::vector<v1::Session>> FleetClient::ListSessions(
    const v1::SessionFilter& filter) const {
  v1::ListSessionsRequest request;
  *request.mutable_filter() = filter;
  return CallPaged(connection_, Stub(channel_), &Stub::ListSessions, request,
                   &v1::ListSessionsResponse::sessions);
}

absl::StatusOr<std::vector<v1::Drive>> FleetClient::ListDrives(
    const std::string& vehicle_id) const {
  return CallPaged(connection_, Stub(channel_), &Stub::ListDrives,
                   RequestFor<v1::ListDrivesRequest>(vehicle_id), &v1::ListDrivesResponse::drives);
}

absl::StatusOr<v1::Session> FleetClient::GetSession(const std::string& vehicle_id,
                                                    uint32_t drive) const {
  if (drive != 0) WAYFIX_RETURN_IF_ERROR(RequireDrives(connection_, channel_, vehicle_id));
  auto request = RequestFor<v1::GetSessionRequest>(vehicle_id);
  request.set_drive(drive);
  Stub stub(channel_);
  WAYFIX_ASSIGN_OR_RETURN(const v1::GetSessionResponse response,
                          Call(connection_, stub, &Stub::GetSession, request));
  return response.session();
}

absl::StatusOr<std::vector<v1::TrajectoryPoint>> FleetClient::GetTrajectory(
    const std::string& vehicle_id, uint32_t drive) const {
  if (drive != 0) WAYFIX_RETURN_IF_ERROR(RequireDrives(connection_, channel_, vehicle_id));
  auto request = RequestFor<v1::GetTrajectoryRequest>(vehicle_id);
  request.set_drive(drive);
  return CallPaged(connection_, Stub(channel_), &Stub::GetTrajectory, request,
                   &v1::GetTrajectoryResponse::points);
}

absl::StatusOr<ClosedTrajectory> FleetClient::GetClosedTrajectory(const std::string& vehicle_id,
                                                                  uint32_t drive) const {
  constexpr int kTries = 5;  // The pages are aborted if a loop is closed between two of them.
  auto request = RequestFor<v1::GetTrajectoryRequest>(vehicle_id);
  request.set_drive(drive);
  request.set_closed(true);
  request.set_page_size(10'000);
  for (int tries = 1;; ++tries) {
    absl::StatusOr<ClosedTrajectory> closed = ReadClosedPages(connection_, Stub(channel_), request);
    if (!absl::IsAborted(closed.status()) || tries == kTries) return closed;
  }
}

absl::StatusOr<MapCloud> FleetClient::GetMapSnapshot(const v1::GetMapSnapshotRequest& request,
                                                     const std::function<void(size_t)>& progress,
                                                     v1::Closing* closing) const {
  if (request.drive() != 0 || request.segment() != 0) {
    WAYFIX_RETURN_IF_ERROR(RequireDrives(connection_, channel_, request.vehicle_id()));
  }
  Stub stub(channel_);
  MapCloud points;
  const auto receive = [&](const v1::GetMapSnapshotResponse& response) {
    if (request.closed() && response.has_header()) {
      if (!response.header().has_closing()) return CannotClose(connection_);
      if (closing != nullptr) *closing = response.header().closing();
    }
    if (progress) progress(points.size());
    return AppendPoints(response.chunk(), points);
  };
  WAYFIX_RETURN_IF_ERROR(CallStream(connection_, stub, &Stub::GetMapSnapshot, request, receive));
  return points;
}

absl::Status FleetClient::WatchSession(
    const std::string& vehicle_id,
    const std::function<bool(const v1::WatchSessionResponse&)>& receive) const {
  Stub stub(channel_);
  bool wanted = true;
  const absl::Status status = CallStream(
      connection_, stub, &Stub::WatchSession, RequestFor<v1::WatchSessionRequest>(vehicle_id),
      [&](const v1::WatchSessionResponse& response) {
        wanted = receive(response);
        return wanted ? absl::OkStatus() : absl::CancelledError();
      });
  return wanted ? status : absl::OkStatus();
}

absl::Status FleetClient::ResetSession(const std::string& vehicle_id, const v1::Pose& pose) const {
  auto request = RequestFor<v1::ResetSessionRequest>(vehicle_id);
  *request.mutable_pose() = pose;
  Stub stub(channel_);
  return Call(connection_, stub, &Stub::ResetSession, request).status();
}

absl::Status FleetClient::SetSessionPose(const std::string& vehicle_id,
                                         const v1::Pose& pose) const {
  auto request = RequestFor<v1::SetSessionPoseRequest>(vehicle_id);
  *request.mutable_pose() = pose;
  Stub stub(channel_);
  return Call(connection_, stub, &Stub::SetSessionPose, request).status();
}

absl::Status FleetClient::SetSessionPoseOnGround(const std::string& vehicle_id,
                                                 const v1::Pose& pose) const {
  auto request = RequestFor<v1::SetSessionPoseRequest>(vehicle_id);
  *request.mutable_pose() = pose;
  request.set_on_ground(true);
  Stub stub(channel_);
  return Call(connection_, stub, &Stub::SetSessionPose, request).status();
}

std::string ToGeoJson(const std::string& name, const std::vector<v1::TrajectoryPoint>& points) {
  GeoJsonWriter writer(name);
  std::string text;
  for (const v1::TrajectoryPoint& point : points) {
    text += writer.Add(point.stamp_ns(), point.has_earth() ? &point.earth() : nullptr);
  }
  return text + writer.Finish();
}

absl::Status FleetClient::SearchSessionPose(const std::string& vehicle_id) const {
  auto request = RequestFor<v1::SetSessionPoseRequest>(vehicle_id);
  request.set_search(true);
  Stub stub(channel_);
  return Call(connection_, stub, &Stub::SetSessionPose, request).status();
}

absl::Status FleetClient::DeleteSession(const std::string& vehicle_id) const {
  Stub stub(channel_);
  return Call(connection_, stub, &Stub::DeleteSession,
              RequestFor<v1::DeleteSessionRequest>(vehicle_id))
      .status();
}

absl::Status FleetClient::DeleteDrive(const std::string& vehicle_id, uint32_t drive) const {
  // To the server, 0 means all of them.
  if (drive == 0) return absl::InvalidArgumentError("drives count from 1");
  WAYFIX_RETURN_IF_ERROR(RequireDrives(connection_, channel_, vehicle_id));
  auto request = RequestFor<v1::DeleteSessionRequest>(vehicle_id);
  request.set_drive(drive);
  Stub stub(channel_);
  return Call(connection_, stub, &Stub::DeleteSession, request).status();
}

}  // namespace wayfix
