#include "server/web/streams.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "server/runtime/json.h"

namespace wayfix {
namespace {

constexpr absl::Duration kHeartbeat = absl::Seconds(2);
// A watch of a large fleet slows to this pace, which a phone can follow. It loses nothing by that
// but the states in between.
constexpr double kEventBytesPerSecond = 1e6;

}  // namespace

HttpResponse EventStream(Feed<std::string> feed) {
  const auto next = [feed = std::move(feed), heartbeat_due = absl::InfinitePast(),
                     burst_bytes = size_t{0}]() mutable {
    HttpChunk chunk;
    if (const absl::Time now = absl::Now(); now >= heartbeat_due) {
      heartbeat_due = now + kHeartbeat;
      const std::string time = absl::FormatTime("%FT%H:%M:%E3SZ", now, absl::UTCTimeZone());
      chunk.data = absl::StrCat("event: heartbeat\ndata: ", ToJsonLine({{"time", time}}), "\n\n");
    }
    const absl::StatusOr<FeedItem<std::string>> item = feed();
    chunk.last = !item.ok() || item->last;
    if (!item.ok()) {
      absl::StrAppend(&chunk.data, "event: status\ndata: ", ToJsonLine(ErrorJson(item.status())),
                      "\n\n");
      return chunk;
    }
    if (item->message) absl::StrAppend(&chunk.data, "data: ", *item->message, "\n\n");
    if (item->last) chunk.data += "event: end\ndata: {}\n\n";
    burst_bytes += chunk.data.size();
    if (item->pause > absl::ZeroDuration()) {
      const absl::Duration pace =
          absl::Seconds(std::exchange(burst_bytes, 0) / kEventBytesPerSecond);
      chunk.pause = std::min(std::max(item->pause, pace), kHeartbeat);
    }
    return chunk;
  };
  // The header keeps nginx from holding events back.
  return {.content_type = "text/event-stream",
          .headers = {{"X-Accel-Buffering", "no"}},
          .stream = next};
}

HttpResponse JsonLines(Feed<std::string> feed) {
  const auto next = [feed = std::move(feed)]() -> HttpChunk {
    const absl::StatusOr<FeedItem<std::string>> item = feed();
    if (!item.ok()) return {ToJsonLine({{"error", ErrorJson(item.status())}}) + "\n", true};
    return {item->message ? *item->message + "\n" : "", item->last, item->pause};
  };
  return {.content_type = "application/x-ndjson", .stream = next};
}

}  // namespace wayfix
