#include "server/web/api.h"

#include <optional>
#include <utility>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "server/fleet/fleet.h"
#include "server/maps/saved_maps.h"
#include "server/web/downloads.h"
#include "server/web/json.h"
#include "server/web/streams.h"

namespace wayfix {

struct Api::Call {
  const Caller& caller;
  const HttpRequest& http;
  std::string name_field, name;  // From the path. Empty if it has none.

  template <class Request>
  absl::StatusOr<Request> Parse() const {
    Request request;
    WAYFIX_RETURN_IF_ERROR(Fill(request));
    return request;
  }

  // The query comes last, so that it can give a name that a path cannot carry, such as "..".
  absl::Status Fill(google::protobuf::Message& request) const {
    WAYFIX_RETURN_IF_ERROR(FromJson(http.body, request));
    if (!name_field.empty()) WAYFIX_RETURN_IF_ERROR(SetField(name_field, name, request));
    for (const auto& [path, value] : http.query) {
      WAYFIX_RETURN_IF_ERROR(SetField(path, value, request));
    }
    return absl::OkStatus();
  }
};

namespace {

template <class Service, class Request, class Result>
using Method = absl::StatusOr<Result> (Service::*)(const Caller&, const Request&);

// Makes the call, and has `respond` turn its request and result into the response.
template <class Service, class Request, class Result, class Respond>
Api::Handler Bind(Service* service, Method<Service, Request, Result> method, Respond respond) {
  return [=](const Api::Call& call) -> absl::StatusOr<HttpResponse> {
    WAYFIX_ASSIGN_OR_RETURN(const Request request, call.Parse<Request>());
    WAYFIX_ASSIGN_OR_RETURN(Result result, (service->*method)(call.caller, request));
    return respond(call, request, std::move(result));
  };
}

HttpResponse Json(const Api::Call&, const google::protobuf::Message&,
                  const google::protobuf::Message& response) {
  return {.content_type = "application/json", .body = ToJson(response) + "\n"};
}

constexpr auto kEvents = [](const Api::Call&, const auto&, auto feed) {
  return EventStream(AsJson(std::move(feed)));
};
constexpr auto kLines = [](const Api::Call&, const auto&, auto feed) {
  return JsonLines(AsJson(std::move(feed)));
};

const std::string& NameOf(const v1::GetMapSnapshotRequest& request) { return request.vehicle_id(); }
const std::string& NameOf(const v1::DownloadMapRequest& request) { return request.name(); }

auto File(MapFormat format) {
  return [format](const Api::Call& call, const auto& request, const auto& feed) {
    const auto chunks = [&]() -> absl::StatusOr<FeedItem<v1::MapChunk>> {
      WAYFIX_ASSIGN_OR_RETURN(auto item, feed());
      FeedItem<v1::MapChunk> chunk{.last = item.last, .pause = item.pause};
      if (item.message) chunk.message = std::move(*item.message->mutable_chunk());
      return chunk;
    };
    return MapDownload(call.caller, chunks, format, NameOf(request));
  };
}

// Takes the version from the query, whose other parameters are the request's fields.
template <class Service, class Request, class Result>
Api::Handler LasFile(Service* service, Method<Service, Request, Result> method) {
  return [=](const Api::Call& call) -> absl::StatusOr<HttpResponse> {
    HttpRequest http = call.http;
    std::string version = kDefaultLasVersion;
    std::erase_if(http.query, [&](const auto& parameter) {
      if (parameter.first == "lasVersion") version = parameter.second;
      return parameter.first == "lasVersion";
    });
    WAYFIX_ASSIGN_OR_RETURN(const MapFormat format, MapFormatOf("las", version));
    return Bind(service, method, File(format))({call.caller, http, call.name_field, call.name});
  };
}

Api::Handler Poses(Fleet* fleet, TrajectoryFileKind kind) {
  return [=](const Api::Call& call) -> absl::StatusOr<HttpResponse> {
    WAYFIX_ASSIGN_OR_RETURN(auto request, call.Parse<v1::GetTrajectoryRequest>());
    const auto pages = [fleet, caller = call.caller](const v1::GetTrajectoryRequest& page) {
      return fleet->GetTrajectory(caller, page);
    };
    return TrajectoryDownload(pages, std::move(request), kind);
  };
}

// Whether `segments` fit `pattern`. If so, `call` gets the name among them.
bool Matches(const std::string& pattern, const std::vector<std::string>& segments,
             Api::Call& call) {
  std::vector<std::string> expected = absl::StrSplit(pattern, '/');
  if (expected.size() != segments.size()) return false;
  if (expected.size() > 1) {
    call.name_field = expected[1].substr(1, expected[1].size() - 2);
    call.name = expected[1] = segments[1];
  }
  return expected == segments;
}

}  // namespace

Api::Api(Fleet* fleet, SavedMaps* maps) {
  using enum MapFormat;
  using enum TrajectoryFileKind;
  const std::string session = "sessions/{vehicle_id}";
  const std::string map = "maps/{name}";
  routes_ = {
      {"GET", "server", Bind(fleet, &Fleet::GetServerInfo, Json)},
      {"GET", "sessions", Bind(fleet, &Fleet::ListSessions, Json)},
      {"GET", "sessions:watch", Bind(fleet, &Fleet::WatchSessions, kEvents)},
      {"GET", session, Bind(fleet, &Fleet::GetSession, Json)},
      {"DELETE", session, Bind(fleet, &Fleet::DeleteSession, Json)},
      {"GET", session + "/drives", Bind(fleet, &Fleet::ListDrives, Json)},
      {"GET", session + "/watch", Bind(fleet, &Fleet::WatchSession, kEvents)},
      {"GET", session + "/trajectory", Bind(fleet, &Fleet::GetTrajectory, Json)},
      {"GET", session + "/trajectory.tum", Poses(fleet, kTum)},
      {"GET", session + "/trajectory-in-map.tum", Poses(fleet, kTumInMap)},
      {"GET", session + "/trajectory.geojson", Poses(fleet, kGeoJson)},
      {"GET", session + "/map", Bind(fleet, &Fleet::GetMapSnapshot, kLines)},
      {"GET", session + "/map.pcd", Bind(fleet, &Fleet::GetMapSnapshot, File(kPcd))},
      {"GET", session + "/map.ply", Bind(fleet, &Fleet::GetMapSnapshot, File(kPly))},
      {"GET", session + "/map.las", LasFile(fleet, &Fleet::GetMapSnapshot)},
      {"POST", session + "/reset", Bind(fleet, &Fleet::ResetSession, Json)},
      {"POST", session + "/pose", Bind(fleet, &Fleet::SetSessionPose, Json)},
      {"GET", "events", Bind(fleet, &Fleet::ListEvents, Json)},
      {"GET", "events:watch", Bind(fleet, &Fleet::WatchEvents, kEvents)},
      {"GET", "maps", Bind(maps, &SavedMaps::ListMaps, Json)},
      {"POST", "maps", Bind(maps, &SavedMaps::SaveMap, Json)},
      {"POST", "maps:merge", Bind(maps, &SavedMaps::MergeMap, kLines)},
      {"GET", map, Bind(maps, &SavedMaps::GetMap, Json)},
      {"DELETE", map, Bind(maps, &SavedMaps::DeleteMap, Json)},
      {"GET", map + "/points", Bind(maps, &SavedMaps::DownloadMap, kLines)},
      {"GET", map + "/points.pcd", Bind(maps, &SavedMaps::DownloadMap, File(kPcd))},
      {"GET", map + "/points.ply", Bind(maps, &SavedMaps::DownloadMap, File(kPly))},
      {"GET", map + "/points.las", LasFile(maps, &SavedMaps::DownloadMap)},
  };
}

absl::StatusOr<HttpResponse> Api::Answer(const Caller& caller, const HttpRequest& request) const {
  std::vector<std::string> segments = absl::StrSplit(request.path.substr(kRoot.size()), '/');
  for (std::string& segment : segments) {
    std::optional<std::string> decoded = PercentDecode(segment);
    if (!decoded) return absl::InvalidArgumentError("the path has a malformed % escape");
    segment = *std::move(decoded);
  }

  std::vector<std::string> allowed;
  for (const Route& route : routes_) {
    Call call{caller, request};
    if (!Matches(route.pattern, segments, call)) continue;
    if (route.method == request.method) return route.handler(call);
    allowed.push_back(route.method);
  }
  if (allowed.empty()) return absl::NotFoundError("there is nothing at " + request.path);
  return WrongMethod(absl::StrJoin(allowed, ", "));
}

}  // namespace wayfix
