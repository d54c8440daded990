#include "client/sdk/map_client.h"

#include <algorithm>
#include <cmath>

#include "client/sdk/calls.h"
#include "client/sdk/drive_support.h"
#include "proto/convert.h"
#include "proto/map_chunks.h"
#include "wayfix/v1/maps.grpc.pb.h"

namespace wayfix {
namespace {

using Stub = v1::MapService::Stub;

// Saving or deleting takes as long as the map is large.
constexpr absl::Duration kLongCall = absl::Hours(1);

// A chunk holds only points that are near each other, so a wide cloud must come square by square.
void GroupNeighbours(MapCloud& points) {
  const auto square = [](const MapPoint& point) {
    constexpr double kSideM = 4000;
    return std::pair(std::floor(point.x / kSideM), std::floor(point.y / kSideM));
  };
  if (!std::ranges::is_sorted(points, {}, square)) std::ranges::stable_sort(points, {}, square);
}

}  // namespace

absl::StatusOr<v1::SavedMap> MapClient::SaveMap(const v1::SaveMapRequest& request,
                                                v1::Closing* closing) const {
  if (request.drive() != 0 || request.segment() != 0) {
    WAYFIX_RETURN_IF_ERROR(RequireDrives(connection_, channel_, request.vehicle_id()));
  }
  Stub stub(channel_);
  WAYFIX_ASSIGN_OR_RETURN(const v1::SaveMapResponse response,
                          Call(connection_, stub, &Stub::SaveMap, request, kLongCall));
  if (closing != nullptr) *closing = response.closing();
  return response.map();
}

absl::StatusOr<v1::SavedMap> MapClient::UploadMap(const std::string& name, MapCloud points,
                                                  const Progress& progress) const {
  if (!std::ranges::all_of(points, [](const MapPoint& p) { return p.position().allFinite(); })) {
    return absl::InvalidArgumentError("the map has a point that is not finite");
  }
  GroupNeighbours(points);
  Stub stub(channel_);
  grpc::ClientContext context;
  connection_.Authorize(context);
  v1::UploadMapResponse response;
  const auto writer = stub.UploadMap(&context, &response);

  v1::UploadMapRequest request;
  request.set_name(name);
  request.set_point_count(points.size());
  size_t sent = 0;
  do {
    const std::span<const MapPoint> chunk = TakeChunk(std::span(points).subspan(sent));
    *request.mutable_chunk() = ToProto(chunk);
    if (!writer->Write(request)) break;  // Finish says why.
    request.Clear();
    sent += chunk.size();
    if (progress) progress(sent, points.size());
  } while (sent < points.size());
  writer->WritesDone();
  WAYFIX_RETURN_IF_ERROR(connection_.Explain(writer->Finish()));
  return response.map();
}

absl::StatusOr<v1::SavedMap> MapClient::MergeMap(
    const v1::MergeMapRequest& request, const std::function<bool(double)>& progress) const {
  Stub stub(channel_);
  v1::SavedMap map;
  const auto receive = [&](const v1::MergeMapResponse& response) {
    map = response.map();
    const bool goes_on = response.has_map() || !progress || progress(response.progress());
    return goes_on ? absl::OkStatus() : absl::CancelledError("the merge was cancelled");
  };
  WAYFIX_RETURN_IF_ERROR(CallStream(connection_, stub, &Stub::MergeMap, request, receive));
  return map;
}

absl::StatusOr<std::vector<v1::SavedMap>> MapClient::ListMaps() const {
  return CallPaged(connection_, Stub(channel_), &Stub::ListMaps, v1::ListMapsRequest(),
                   &v1::ListMapsResponse::maps);
}

absl::StatusOr<v1::SavedMap> MapClient::GetMap(const std::string& name) const {
  v1::GetMapRequest request;
  request.set_name(name);
  Stub stub(channel_);
  WAYFIX_ASSIGN_OR_RETURN(const v1::GetMapResponse response,
                          Call(connection_, stub, &Stub::GetMap, request));
  return response.map();
}

absl::StatusOr<MapCloud> MapClient::DownloadMap(const v1::DownloadMapRequest& request,
                                                const Progress& progress) const {
  Stub stub(channel_);
  MapCloud points;
  size_t total = 0;
  const bool is_whole = request.resolution_m() == 0 && !request.has_box();
  const auto receive = [&](const v1::DownloadMapResponse& response) {
    if (is_whole && response.has_map()) total = response.map().point_count();
    if (progress) progress(points.size(), total);
    return AppendPoints(response.chunk(), points);
  };
  WAYFIX_RETURN_IF_ERROR(CallStream(connection_, stub, &Stub::DownloadMap, request, receive));
  return points;
}

absl::Status MapClient::DeleteMap(const std::string& name) const {
  v1::DeleteMapRequest request;
  request.set_name(name);
  Stub stub(channel_);
  return Call(connection_, stub, &Stub::DeleteMap, request, kLongCall).status();
}

}  // namespace wayfix
