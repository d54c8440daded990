#include "server/web/downloads.h"

#include <atomic>
#include <cstdlib>
#include <memory>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "proto/convert.h"

namespace wayfix {
namespace {

constexpr size_t kSliceBytes = 1 << 20;

// A file in memory, with its share of kMaxDownloadPoints.
class HeldFile {
 public:
  HeldFile() = default;
  HeldFile(const HeldFile&) = delete;
  HeldFile& operator=(const HeldFile&) = delete;
  ~HeldFile() { all_points -= points_; }

  absl::Status Reserve(size_t points) {
    all_points += points - std::exchange(points_, points);
    if (all_points <= kMaxDownloadPoints) return absl::OkStatus();
    return absl::ResourceExhaustedError(
        absl::StrFormat("over the limit of %d points in all downloads under way: give a "
                        "resolutionM or a box, or use `wayfix map get`",
                        kMaxDownloadPoints));
  }

  std::string bytes;

 private:
  static inline std::atomic<size_t> all_points = 0;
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

}  // namespace

absl::StatusOr<HttpResponse> MapDownload(const Feed<v1::MapChunk>& chunks, MapFormat format,
                                         std::string_view name) {
  const auto file = std::make_shared<HeldFile>();
  MapCloud points;
  for (bool last = false; !last;) {
    WAYFIX_ASSIGN_OR_RETURN(const FeedItem<v1::MapChunk> item, chunks());
    if (item.message) WAYFIX_RETURN_IF_ERROR(AppendPoints(*item.message, points));
    WAYFIX_RETURN_IF_ERROR(file->Reserve(points.size()));
    last = item.last;
    absl::SleepFor(item.pause);
  }
  file->bytes = EncodeMapFile(points, format);

  HttpResponse response =
      Attachment(name, format == MapFormat::kPcd ? "pcd" : "ply", "application/octet-stream");
  response.stream = [file, sent = size_t{0}]() mutable {
    std::string slice = file->bytes.substr(sent, kSliceBytes);
    sent += slice.size();
    return HttpChunk{std::move(slice), sent == file->bytes.size()};
  };
  return response;
}

absl::StatusOr<HttpResponse> TrajectoryDownload(TrajectoryPages pages,
                                                v1::GetTrajectoryRequest request, bool in_map) {
  HttpResponse response = Attachment(request.vehicle_id(), "tum", "text/plain; charset=utf-8");
  HttpStream next = [pages = std::move(pages), request = std::move(request),
                     in_map]() mutable -> absl::StatusOr<HttpChunk> {
    WAYFIX_ASSIGN_OR_RETURN(const v1::GetTrajectoryResponse page, pages(request));
    request.set_page_token(page.next_page_token());
    return HttpChunk{TumLines(page, in_map), page.next_page_token().empty()};
  };
  // The first page decides the status code.
  WAYFIX_ASSIGN_OR_RETURN(HttpChunk first, next());
  response.body = std::move(first.data);
  if (!first.last) response.stream = std::move(next);
  return response;
}

}  // namespace wayfix
