// The calls of Fleet that read events.

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "server/fleet/fleet.h"
#include "server/fleet/pages.h"
#include "server/sessions/sessions.h"

namespace wayfix {
namespace {

// The vehicle whose events the caller gets, or nothing for all.
absl::StatusOr<std::string> VehicleToRead(const Caller& caller, const std::string& asked) {
  WAYFIX_RETURN_IF_ERROR(asked.empty() ? caller.MayCall() : caller.MayRead(asked));
  if (asked.empty()) return caller.vehicle_id;
  WAYFIX_RETURN_IF_ERROR(CheckName("vehicle_id", asked));
  return asked;
}

absl::StatusOr<EventQuery> QueryOf(const v1::ListEventsRequest& request) {
  EventQuery query{.drive = request.drive(), .newest_first = request.newest_first()};
  const auto micros = [](const auto& time) { return absl::ToUnixMicros(FromProto(time)); };
  // Ids begin at 1, so these two positions lie before all events of their time.
  if (request.has_start_time()) query.after = {micros(request.start_time()), 0};
  if (request.has_end_time()) query.before = {micros(request.end_time()), 0};
  if (query.after.time_us > query.before.time_us) {
    return absl::InvalidArgumentError("start_time is after end_time");
  }
  if (request.page_token().empty()) return query;
  const std::pair<std::string, std::string> parts = absl::StrSplit(request.page_token(), '_');
  EventPosition& last = query.newest_first ? query.before : query.after;
  if (!absl::SimpleAtoi(parts.first, &last.time_us) || !absl::SimpleAtoi(parts.second, &last.id)) {
    return BadPageToken();
  }
  return query;
}

// An event that is damaged is left out, so that it does not hide the others.
void AddEvents(const std::vector<EventRecord>& records,
               google::protobuf::RepeatedPtrField<v1::Event>& events) {
  for (const EventRecord& record : records) {
    if (absl::StatusOr<v1::Event> event = ToEvent(record); event.ok()) {
      events.Add(*std::move(event));
    }
  }
}

class EventWatch {
 public:
  EventWatch(SessionContext* context, Caller caller, std::string vehicle, int64_t after_id)
      : context_(*context),
        caller_(std::move(caller)),
        vehicle_(std::move(vehicle)),
        after_id_(after_id) {}

  absl::StatusOr<FeedItem<v1::WatchEventsResponse>> Next() {
    WAYFIX_RETURN_IF_ERROR(caller_.MayCall());
    v1::WatchEventsResponse response;
    const absl::StatusOr<bool> more = context_.store_answers ? Read(response) : false;
    if (!more.ok() && !absl::IsUnavailable(more.status())) return more.status();
    FeedItem<v1::WatchEventsResponse> item;
    if (!more.value_or(false)) item.pause = absl::Milliseconds(250);
    if (std::exchange(first_, false) || response.events_size() > 0) {
      item.message = std::move(response);
    }
    return item;
  }

 private:
  // Returns whether there are more.
  absl::StatusOr<bool> Read(v1::WatchEventsResponse& response) {
    constexpr int kMaxEvents = 500;
    WAYFIX_ASSIGN_OR_RETURN(const int64_t last_id, context_.store.LastEventId());
    if (last_id <= after_id_) return false;
    WAYFIX_ASSIGN_OR_RETURN(const std::vector<EventRecord> records,
                            context_.store.ReadNewEvents(vehicle_, after_id_, last_id, kMaxEvents));
    AddEvents(records, *response.mutable_events());
    const bool more = records.size() == kMaxEvents;
    after_id_ = more ? records.back().id : last_id;
    return more;
  }

  SessionContext& context_;
  const Caller caller_;
  const std::string vehicle_;
  int64_t after_id_;
  bool first_ = true;
};

}  // namespace

absl::StatusOr<v1::ListEventsResponse> Fleet::ListEvents(const Caller& caller,
                                                         const v1::ListEventsRequest& request) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string vehicle, VehicleToRead(caller, request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const int page_size, PageSize(request.page_size(), 100, 1000));
  WAYFIX_ASSIGN_OR_RETURN(EventQuery query, QueryOf(request));
  if (request.drive() != 0 && vehicle.empty()) {
    return absl::InvalidArgumentError("a drive needs a vehicle_id");
  }
  query.vehicle = vehicle;
  query.limit = page_size + 1;

  SessionContext& context = sessions_->context();
  if (!context.store_answers) return StoreIsAway();
  context.events.Flush().IgnoreError();  // A caller sees what it has just done.
  WAYFIX_ASSIGN_OR_RETURN(std::vector<EventRecord> records, context.store.ListEvents(query));
  v1::ListEventsResponse page;
  if (std::ssize(records) > page_size) {
    records.pop_back();
    page.set_next_page_token(absl::StrCat(records.back().time_us, "_", records.back().id));
  }
  AddEvents(records, *page.mutable_events());
  return page;
}

absl::StatusOr<Feed<v1::WatchEventsResponse>> Fleet::WatchEvents(
    const Caller& caller, const v1::WatchEventsRequest& request) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string vehicle, VehicleToRead(caller, request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, watchers_.Take(caller));
  SessionContext& context = sessions_->context();
  if (!context.store_answers) return StoreIsAway();
  context.events.Flush().IgnoreError();
  WAYFIX_ASSIGN_OR_RETURN(int64_t after_id, context.store.LastEventId());
  // An id beyond the last is from before a restore.
  if (request.has_after_id())
    after_id = static_cast<int64_t>(std::min<uint64_t>(after_id, request.after_id()));
  const auto watch = std::make_shared<EventWatch>(&context, caller, vehicle, after_id);
  return Feed<v1::WatchEventsResponse>([slot, watch] { return watch->Next(); });
}

}  // namespace wayfix
