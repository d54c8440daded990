#include "server/web/downloads.h"

#include <cstdlib>
#include <map>
#include <memory>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "proto/convert.h"
#include "proto/geojson.h"
#include "server/access/slots.h"

namespace wayfix {
namespace {

constexpr size_t kSliceBytes = 1 << 20;

// A file in memory, with its share of kMaxDownloadPoints.
class HeldFile {
 public:
  explicit HeldFile(const Caller& caller)
      : token_(caller.token_name), share_(ShareOf(caller, kMaxDownloadPoints)) {}
  HeldFile(const HeldFile&) = delete;
  HeldFile& operator=(const HeldFile&) = delete;
  ~HeldFile() { Reserve(0).IgnoreError(); }

  absl::Status Reserve(size_t points) {
    static auto* const held = new Held;
    const absl::MutexLock lock(&held->mutex);
    const size_t more = points - std::exchange(points_, points);
    const size_t all = held->points += more, own = held->by_token[token_] += more;
    if (own == 0) held->by_token.erase(token_);
    // One file may exceed the share, as long as it leaves a quarter to the others.
    const size_t limit =
        own > share_ && own == points ? kMaxDownloadPoints / 4 * 3 : kMaxDownloadPoints;
    if (all <= limit && (own <= share_ || own == points)) return absl::OkStatus();
    return absl::ResourceExhaustedError(absl::StrFormat(
        "over the limit of %d points in all downloads under way, or this token's share of it: give "
        "a resolutionM or a box, or use `wayfix map get`",
        kMaxDownloadPoints));
  }

  std::string bytes;

 private:
  struct Held {
    absl::Mutex mutex;
    size_t points = 0;
    std::map<std::string, size_t> by_token;
  };

  const std::string token_;
  const size_t share_;
  size_t points_ = 0;
};

HttpResponse Attachment(std::string_view name, const char* ending, const char* content_type) {
  std::string stem(name);
  for (char& letter : stem) {
    if (!absl::ascii_isalnum(letter) && letter != '-') letter = '_';
  }
  return {.content_type = content_type,
          .headers = {{"Content-Disposition",
                       absl::StrFormat("attachment; filename=\"%s.%s\"", stem, ending)}}};
}

std::string TumLines(const v1::GetTrajectoryResponse& page, bool in_map) {
  std::string text;
  for (const v1::TrajectoryPoint& point : page.points()) {
    if (in_map && !point.has_map_pose()) continue;
    const v1::Pose& pose = in_map ? point.map_pose() : point.pose();
    const v1::Vector3& p = pose.position();
    const v1::Quaternion& q = pose.orientation();
    const std::lldiv_t stamp = std::lldiv(std::llabs(point.stamp_ns()), 1'000'000'000);
    absl::StrAppendFormat(&text, "%s%d.%09d %.9f %.9f %.9f %.9f %.9f %.9f %.9f\n",
                          point.stamp_ns() < 0 ? "-" : "", stamp.quot, stamp.rem, p.x(), p.y(),
                          p.z(), q.x(), q.y(), q.z(), q.w());
  }
  return text;
}

std::string GeoJsonText(const v1::GetTrajectoryResponse& page, GeoJsonWriter& writer) {
  std::string text;
  for (const v1::TrajectoryPoint& point : page.points()) {
    text += writer.Add(point.stamp_ns(), point.has_earth() ? &point.earth() : nullptr);
  }
  return page.next_page_token().empty() ? text + writer.Finish() : text;
}

}  // namespace

absl::StatusOr<HttpResponse> MapDownload(const Caller& caller, const Feed<v1::MapChunk>& chunks,
                                         MapFormat format, std::string_view name) {
  const auto file = std::make_shared<HeldFile>(caller);
  MapCloud points;
  for (bool last = false; !last;) {
    WAYFIX_ASSIGN_OR_RETURN(const FeedItem<v1::MapChunk> item, chunks());
    if (item.message) WAYFIX_RETURN_IF_ERROR(AppendPoints(*item.message, points));
    WAYFIX_RETURN_IF_ERROR(file->Reserve(points.size()));
    last = item.last;
    absl::SleepFor(item.pause);
  }
  file->bytes = EncodeMapFile(points, format);

  HttpResponse response = Attachment(name, EndingOf(format), "application/octet-stream");
  response.stream = [file, sent = size_t{0}]() mutable {
    std::string slice = file->bytes.substr(sent, kSliceBytes);
    sent += slice.size();
    return HttpChunk{std::move(slice), sent == file->bytes.size()};
  };
  return response;
}

absl::StatusOr<HttpResponse> TrajectoryDownload(TrajectoryPages pages,
                                                v1::GetTrajectoryRequest request,
                                                TrajectoryFileKind kind) {
  const bool on_earth = kind == TrajectoryFileKind::kGeoJson;
  HttpResponse response =
      Attachment(request.vehicle_id(), on_earth ? "geojson" : "tum",
                 on_earth ? "application/geo+json" : "text/plain; charset=utf-8");
  HttpStream next = [pages = std::move(pages), request = std::move(request), kind, on_earth,
                     writer =
                         std::optional<GeoJsonWriter>()]() mutable -> absl::StatusOr<HttpChunk> {
    WAYFIX_ASSIGN_OR_RETURN(const v1::GetTrajectoryResponse page, pages(request));
    request.set_page_token(page.next_page_token());
    const bool last = page.next_page_token().empty();
    if (!on_earth) return HttpChunk{TumLines(page, kind == TrajectoryFileKind::kTumInMap), last};
    if (!writer) writer.emplace(request.vehicle_id());
    return HttpChunk{GeoJsonText(page, *writer), last};
  };
  // The first page decides the status code.
  WAYFIX_ASSIGN_OR_RETURN(HttpChunk first, next());
  response.body = std::move(first.data);
  if (!first.last) response.stream = std::move(next);
  return response;
}

}  // namespace wayfix
