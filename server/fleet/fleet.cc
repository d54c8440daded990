#include "server/fleet/fleet.h"

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "proto/convert.h"
#include "server/access/access.h"
#include "server/fleet/filter.h"
#include "server/fleet/pages.h"
#include "server/fleet/watches.h"
#include "server/ingest/limits.h"
#include "server/maps/messages.h"
#include "server/sessions/sessions.h"

namespace wayfix {
namespace {

std::string PositionOf(const v1::Pose& pose) {
  return absl::StrFormat("%.1f %.1f %.1f", pose.position().x(), pose.position().y(),
                         pose.position().z());
}

}  // namespace

Fleet::Fleet(Sessions* sessions, const Access* access)
    : sessions_(sessions),
      access_(access),
      watchers_(Limit::kMaxWatchers, sessions->context().config.limits.max_watchers) {}

absl::StatusOr<v1::GetServerInfoResponse> Fleet::GetServerInfo(const Caller& caller,
                                                               const v1::GetServerInfoRequest&) {
  static_assert(static_cast<int>(Role::kAdmin) + 1 == v1::ROLE_ADMIN);
  WAYFIX_RETURN_IF_ERROR(caller.MayCall());
  const ServerConfig& config = sessions_->context().config;
  v1::GetServerInfoResponse info;
  info.set_version(WAYFIX_SERVER_VERSION);
  info.set_replica(sessions_->replica());
  for (const std::string& method : MethodNames()) info.add_methods(method);
  *info.mutable_limits() = ToProto(config.limits);
  info.set_tokens_required(access_->tokens_required());
  info.set_role(static_cast<v1::Role>(static_cast<int>(caller.role) + 1));
  info.set_token_name(caller.token_name);
  info.set_grpc_port(grpc_port_);
  info.set_tls(!config.tls_cert.empty());
  return info;
}

absl::StatusOr<v1::ListSessionsResponse> Fleet::ListSessions(
    const Caller& caller, const v1::ListSessionsRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayCall());
  WAYFIX_ASSIGN_OR_RETURN(const int page_size, PageSize(request.page_size(), 100, 1000));
  std::string after;
  if (!absl::WebSafeBase64Unescape(request.page_token(), &after)) return BadPageToken();
  if (!after.empty() && !CheckName("", after).ok()) return BadPageToken();

  v1::ListSessionsResponse page;
  const absl::Duration max_age = after.empty() ? absl::ZeroDuration() : absl::Seconds(1);
  for (const auto& [vehicle, summary] : sessions_->directory().List(max_age)) {
    if (!Matches(*summary, caller, request.filter())) continue;
    page.set_total_size(page.total_size() + 1);
    if (vehicle <= after) continue;
    if (page.sessions_size() < page_size) {
      *page.add_sessions() = *summary;
    } else if (page.next_page_token().empty()) {
      page.set_next_page_token(
          absl::WebSafeBase64Escape(page.sessions(page_size - 1).vehicle_id()));
    }
  }
  return page;
}

absl::StatusOr<v1::GetSessionResponse> Fleet::GetSession(const Caller& caller,
                                                         const v1::GetSessionRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayRead(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const SessionView view,
                          sessions_->directory().Find(request.vehicle_id(), request.drive()));
  v1::GetSessionResponse response;
  *response.mutable_session() = *view.summary;
  return response;
}

absl::StatusOr<v1::ListDrivesResponse> Fleet::ListDrives(const Caller& caller,
                                                         const v1::ListDrivesRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayRead(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const int page_size, PageSize(request.page_size(), 100, 1000));
  uint32_t after = 0;
  if (!request.page_token().empty() && !absl::SimpleAtoi(request.page_token(), &after)) {
    return BadPageToken();
  }
  WAYFIX_ASSIGN_OR_RETURN(
      std::vector<v1::Drive> drives,
      sessions_->directory().ListDrives(request.vehicle_id(), after, page_size + 1));
  v1::ListDrivesResponse page;
  if (std::ssize(drives) > page_size) {
    drives.pop_back();
    page.set_next_page_token(std::to_string(drives.back().number()));
  }
  for (v1::Drive& drive : drives) *page.add_drives() = std::move(drive);
  return page;
}

void Fleet::RecordAction(const Caller& caller, const v1::Session& before, v1::EventKind kind,
                         const std::string& cause) {
  v1::Event event = EventOf(before, kind, cause);
  event.set_token_name(caller.token_name);
  EventLog& events = sessions_->context().events;
  if (caller.role != Role::kVehicle) return events.Record(std::move(event));
  events.RecordChange(before.session_id(), std::move(event));  // A program may do it in a loop.
}

absl::StatusOr<v1::ResetSessionResponse> Fleet::ResetSession(
    const Caller& caller, const v1::ResetSessionRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayDrive(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(
      const SummaryPtr before,
      sessions_->commands().Apply(request.vehicle_id(), {Command::Kind::kReset, request.pose()}));
  RecordAction(caller, *before, v1::EVENT_KIND_RESET,
               absl::StrCat("on request; the map so far stays as segment ", before->resets() + 1));
  return v1::ResetSessionResponse();
}

absl::StatusOr<v1::SetSessionPoseResponse> Fleet::SetSessionPose(
    const Caller& caller, const v1::SetSessionPoseRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayDrive(request.vehicle_id()));
  if (request.has_pose() == request.search()) {
    return absl::InvalidArgumentError(request.search() ? "a search takes no pose"
                                                       : "a pose is needed");
  }
  const Command::Kind kind = request.search()      ? Command::Kind::kSearchMap
                             : request.on_ground() ? Command::Kind::kSetMapPoseOnGround
                                                   : Command::Kind::kSetMapPose;
  WAYFIX_ASSIGN_OR_RETURN(
      const SummaryPtr before,
      sessions_->commands().Apply(request.vehicle_id(), {kind, request.pose()}));
  RecordAction(
      caller, *before, v1::EVENT_KIND_POSE_SET,
      "on request, to " + (request.search() ? "be searched for" : PositionOf(request.pose())));
  return v1::SetSessionPoseResponse();
}

absl::StatusOr<v1::DeleteSessionResponse> Fleet::DeleteSession(
    const Caller& caller, const v1::DeleteSessionRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayAdminister());
  WAYFIX_RETURN_IF_ERROR(sessions_->commands().Delete(request.vehicle_id(), request.drive()));
  v1::Session deleted;
  deleted.set_vehicle_id(request.vehicle_id());
  deleted.set_drive(request.drive());
  RecordAction(
      caller, deleted, v1::EVENT_KIND_DRIVE_DELETED,
      request.drive() == 0 ? "on request, with all of the vehicle's drives" : "on request");
  return v1::DeleteSessionResponse();
}

absl::StatusOr<Feed<v1::WatchSessionsResponse>> Fleet::WatchSessions(
    const Caller& caller, const v1::WatchSessionsRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayCall());
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, watchers_.Take(caller));
  const auto watch = WatchFleet(&sessions_->directory(), caller, request.filter());
  return Feed<v1::WatchSessionsResponse>([slot, watch] { return watch(); });
}

absl::StatusOr<Feed<v1::WatchSessionResponse>> Fleet::WatchSession(
    const Caller& caller, const v1::WatchSessionRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayRead(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, watchers_.Take(caller));
  WAYFIX_ASSIGN_OR_RETURN(const SessionView view,
                          sessions_->directory().Find(request.vehicle_id()));
  const auto watch = WatchVehicle(&sessions_->directory(), caller, *view.summary);
  return Feed<v1::WatchSessionResponse>([slot, watch] { return watch(); });
}

absl::StatusOr<Feed<v1::GetMapSnapshotResponse>> Fleet::GetMapSnapshot(
    const Caller& caller, const v1::GetMapSnapshotRequest& request) {
  using Item = FeedItem<v1::GetMapSnapshotResponse>;
  WAYFIX_RETURN_IF_ERROR(caller.MayRead(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, watchers_.Take(caller));
  WAYFIX_ASSIGN_OR_RETURN(
      SessionMap map,
      sessions_->commands().ReadMap({request.vehicle_id(), request.drive(), request.segment(),
                                     request.working_map_only(), request.closed()}));
  WAYFIX_ASSIGN_OR_RETURN(
      Feed<v1::MapChunk> chunks,
      FeedMap(&sessions_->context().store, std::move(map.view), request.resolution_m(),
              request.has_box() ? &request.box() : nullptr));

  v1::GetMapSnapshotResponse next;
  v1::MapSnapshotHeader& header = *next.mutable_header();
  header.set_session_id(map.summary.session_id());
  header.set_sequence(map.summary.sequence());
  if (map.closing) *header.mutable_closing() = *map.closing;
  if (map.summary.has_estimate()) *header.mutable_estimate() = map.summary.estimate();
  return Feed<v1::GetMapSnapshotResponse>(
      [slot, caller, chunks = std::move(chunks), next]() mutable -> absl::StatusOr<Item> {
        WAYFIX_RETURN_IF_ERROR(caller.MayCall());
        WAYFIX_ASSIGN_OR_RETURN(FeedItem<v1::MapChunk> chunk, chunks());
        if (chunk.message) *next.mutable_chunk() = *std::move(chunk.message);
        return Item{std::exchange(next, {}), chunk.last, chunk.pause};
      });
}

}  // namespace wayfix
