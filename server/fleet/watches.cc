// The calls that stream.

#include "core/base/status.h"
#include "server/fleet/filter.h"
#include "server/fleet/fleet.h"
#include "server/maps/messages.h"
#include "server/runtime/process.h"
#include "server/sessions/sessions.h"

namespace wayfix {
namespace {

constexpr absl::Duration kSummaryInterval = absl::Milliseconds(250);
constexpr absl::Duration kResultInterval = absl::Milliseconds(40);

// Sends what differs from what its reader has.
class FleetWatch {
 public:
  FleetWatch(Directory* directory, Caller caller, v1::SessionFilter filter)
      : directory_(directory), caller_(std::move(caller)), filter_(std::move(filter)) {}

  absl::StatusOr<FeedItem<v1::WatchSessionsResponse>> Next() {
    constexpr int kMaxSessions = 500;
    WAYFIX_RETURN_IF_ERROR(caller_.MayCall());
    v1::WatchSessionsResponse response;
    if (unsent_.empty()) Compare(response);
    for (; !unsent_.empty() && response.sessions_size() < kMaxSessions; unsent_.pop_front()) {
      *response.add_sessions() = *unsent_.front();
    }
    response.set_more(!unsent_.empty());

    FeedItem<v1::WatchSessionsResponse> item;
    if (!response.more()) item.pause = kSummaryInterval;
    const bool has_news = response.sessions_size() + response.removed_vehicle_ids_size() > 0;
    if (std::exchange(first_, false) || has_news) item.message = std::move(response);
    return item;
  }

 private:
  void Compare(v1::WatchSessionsResponse& response) {
    Directory::Summaries now =
        directory_->List(first_ ? absl::ZeroDuration() : 2 * kSummaryInterval);
    std::erase_if(now,
                  [&](const auto& entry) { return !Matches(*entry.second, caller_, filter_); });
    for (const auto& [vehicle, summary] : now) {
      const auto known = shown_.extract(vehicle);
      if (known.empty() || known.mapped() != summary) unsent_.push_back(summary);
    }
    for (const auto& [vehicle, summary] : shown_) response.add_removed_vehicle_ids(vehicle);
    shown_ = std::move(now);
  }

  Directory* const directory_;
  const Caller caller_;
  const v1::SessionFilter filter_;
  bool first_ = true;
  Directory::Summaries shown_;
  std::deque<SummaryPtr> unsent_;
};

uint64_t CountResults(const v1::Session& summary) {
  const v1::SessionTotals& totals = summary.totals();
  return totals.scans() + totals.dropped_scans() + totals.refused_scans();
}

// Follows one vehicle's results with a cursor, which holds wherever the session moves.
class SessionWatch {
 public:
  SessionWatch(Directory* directory, Caller caller, const v1::Session& start)
      : directory_(directory), caller_(std::move(caller)), vehicle_(start.vehicle_id()) {
    SkipTo(start);
  }

  absl::StatusOr<FeedItem<v1::WatchSessionResponse>> Next() {
    WAYFIX_RETURN_IF_ERROR(caller_.MayCall());
    absl::StatusOr<FeedItem<v1::WatchSessionResponse>> item = Read();
    if (!absl::IsUnavailable(item.status())) return item;
    return FeedItem<v1::WatchSessionResponse>{.pause = kSummaryInterval};
  }

 private:
  static constexpr size_t kMaxResults = 200;  // In a message.
  static constexpr uint64_t kMaxLag = 1000;

  absl::StatusOr<FeedItem<v1::WatchSessionResponse>> Read() {
    WAYFIX_ASSIGN_OR_RETURN(const SessionView view, directory_->Find(vehicle_));
    const v1::Session& summary = *view.summary;
    v1::WatchSessionResponse response;
    if (summary.session_id() != session_id_) {
      session_id_ = summary.session_id();
      cursor_ = seen_ = 0;
      next_summary_ = absl::InfinitePast();
    }
    if (CountResults(summary) > seen_ + kMaxLag) {
      skipped_ += CountResults(summary) - seen_;
      SkipTo(summary);
    }
    WAYFIX_ASSIGN_OR_RETURN(std::vector<v1::ScanResult> results,
                            directory_->ReadResults(view, cursor_, kMaxResults));
    for (v1::ScanResult& result : results) {
      cursor_ = result.sequence();
      ++seen_;
      *response.add_results() = std::move(result);
    }

    FeedItem<v1::WatchSessionResponse> item;
    if (results.size() < kMaxResults) {
      item.last = summary.state() == v1::SESSION_STATE_FINISHED;
      item.pause = view.resident ? kResultInterval : kSummaryInterval;
    }
    if (const absl::Time now = SteadyNow(); item.last || now >= next_summary_) {
      next_summary_ = now + kSummaryInterval;
      std::string bytes = summary.SerializeAsString();
      if (bytes != shown_) *response.mutable_session() = summary;
      shown_ = std::move(bytes);
    }
    if (response.has_session() || response.results_size() > 0) {
      response.set_skipped_results(std::exchange(skipped_, 0));
      item.message = std::move(response);
    }
    return item;
  }

  void SkipTo(const v1::Session& summary) {
    session_id_ = summary.session_id();
    cursor_ = summary.sequence();
    seen_ = CountResults(summary);
  }

  Directory* const directory_;
  const Caller caller_;
  const std::string vehicle_;
  std::string session_id_;
  uint64_t cursor_ = 0;  // The last sequence number that was sent or skipped.
  uint64_t seen_ = 0;    // How many results go up to it.
  uint64_t skipped_ = 0;
  std::string shown_;
  absl::Time next_summary_ = absl::InfinitePast();
};

}  // namespace

absl::StatusOr<std::shared_ptr<void>> Fleet::TakeWatcherSlot() {
  const size_t limit = sessions_->context().config.limits.max_watchers;
  const size_t watchers = ++watchers_;
  std::shared_ptr<void> slot(&watchers_, [](std::atomic<int>* count) { --*count; });
  if (watchers <= limit) return slot;
  return metrics_->Exceeded("limits.max_watchers", limit, "one more watch or snapshot");
}

absl::StatusOr<Feed<v1::WatchSessionsResponse>> Fleet::WatchSessions(
    const Caller& caller, const v1::WatchSessionsRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayCall());
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, TakeWatcherSlot());
  auto watch = std::make_shared<FleetWatch>(&sessions_->directory(), caller, request.filter());
  return Feed<v1::WatchSessionsResponse>([slot, watch] { return watch->Next(); });
}

absl::StatusOr<Feed<v1::WatchSessionResponse>> Fleet::WatchSession(
    const Caller& caller, const v1::WatchSessionRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayRead(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, TakeWatcherSlot());
  WAYFIX_ASSIGN_OR_RETURN(const SessionView view,
                          sessions_->directory().Find(request.vehicle_id()));
  auto watch = std::make_shared<SessionWatch>(&sessions_->directory(), caller, *view.summary);
  return Feed<v1::WatchSessionResponse>([slot, watch] { return watch->Next(); });
}

absl::StatusOr<Feed<v1::GetMapSnapshotResponse>> Fleet::GetMapSnapshot(
    const Caller& caller, const v1::GetMapSnapshotRequest& request) {
  using Item = FeedItem<v1::GetMapSnapshotResponse>;
  WAYFIX_RETURN_IF_ERROR(caller.MayRead(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, TakeWatcherSlot());
  WAYFIX_ASSIGN_OR_RETURN(SessionMap map,
                          sessions_->ReadMap(request.vehicle_id(), request.working_map_only()));
  WAYFIX_ASSIGN_OR_RETURN(
      Feed<v1::MapChunk> chunks,
      FeedMap(&sessions_->context().store, std::move(map.view), request.resolution_m(),
              request.has_box() ? &request.box() : nullptr));

  v1::GetMapSnapshotResponse next;
  v1::MapSnapshotHeader& header = *next.mutable_header();
  header.set_session_id(map.summary.session_id());
  header.set_sequence(map.summary.sequence());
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
