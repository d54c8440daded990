#include "server/fleet/watches.h"

#include <deque>

#include "core/base/status.h"
#include "server/fleet/filter.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

constexpr absl::Duration kSummaryInterval = absl::Milliseconds(250);
constexpr absl::Duration kResultInterval = absl::Milliseconds(40);

// Remembers the summaries that the reader has, and sends only those that differ.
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

// Follows one vehicle's results by sequence number, which stays valid if the session is evicted or
// moves to another replica.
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
  static constexpr uint64_t kMaxLag = 1000;   // A reader more results behind skips to the newest.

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

Feed<v1::WatchSessionsResponse> WatchFleet(Directory* directory, const Caller& caller,
                                           const v1::SessionFilter& filter) {
  return
      [watch = std::make_shared<FleetWatch>(directory, caller, filter)] { return watch->Next(); };
}

Feed<v1::WatchSessionResponse> WatchVehicle(Directory* directory, const Caller& caller,
                                            const v1::Session& start) {
  return
      [watch = std::make_shared<SessionWatch>(directory, caller, start)] { return watch->Next(); };
}

}  // namespace wayfix
