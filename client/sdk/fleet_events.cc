// FleetClient's calls on events.

#include <algorithm>

#include "absl/strings/str_format.h"
#include "client/sdk/calls.h"
#include "client/sdk/fleet_client.h"
#include "client/sdk/link_errors.h"
#include "wayfix/v1/fleet.grpc.pb.h"

namespace wayfix {
namespace {

using Stub = v1::FleetService::Stub;

constexpr size_t kMaxEventPage = 1000;
constexpr absl::Duration kWatchRetryPause = absl::Milliseconds(500);

}  // namespace

absl::StatusOr<std::vector<v1::Event>> FleetClient::ListEvents(v1::ListEventsRequest request,
                                                               size_t limit) const {
  Stub stub(channel_);
  std::vector<v1::Event> events;
  while (events.size() < limit) {
    request.set_page_size(static_cast<int>(std::min(limit - events.size(), kMaxEventPage)));
    WAYFIX_ASSIGN_OR_RETURN(const v1::ListEventsResponse page,
                            Call(connection_, stub, &Stub::ListEvents, request));
    events.insert(events.end(), page.events().begin(), page.events().end());
    if (page.next_page_token().empty()) break;
    request.set_page_token(page.next_page_token());
  }
  return events;
}

absl::StatusOr<uint64_t> FleetClient::LastEventId(const std::string& vehicle_id) const {
  // Lists go by time, and with several replicas the newest event need not be the last one stored.
  constexpr size_t kCandidates = 100;
  v1::ListEventsRequest request;
  request.set_vehicle_id(vehicle_id);
  request.set_newest_first(true);
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<v1::Event> newest, ListEvents(request, kCandidates));
  uint64_t id = 0;
  for (const v1::Event& event : newest) id = std::max(id, event.id());
  return id;
}

absl::Status FleetClient::WatchEvents(
    v1::WatchEventsRequest request,
    const std::function<bool(const v1::WatchEventsResponse&)>& receive,
    const EventWatchOptions& options) const {
  // Without an id to go on from, an outage before the first event would hide those during it.
  if (!request.has_after_id()) {
    WAYFIX_ASSIGN_OR_RETURN(const uint64_t id, LastEventId(request.vehicle_id()));
    request.set_after_id(id);
  }
  const auto notify = [&](const std::string& news) {
    if (options.on_notice) options.on_notice(news);
  };
  Stub stub(channel_);
  bool wanted = true;
  bool began = false;
  bool down = false;
  absl::Time down_since;
  const auto on_response = [&](const v1::WatchEventsResponse& response) {
    began = true;
    if (std::exchange(down, false)) notify("following events again");
    for (const v1::Event& event : response.events()) {
      request.set_after_id(std::max(request.after_id(), event.id()));
    }
    wanted = receive(response);
    return wanted ? absl::OkStatus() : absl::CancelledError();
  };
  while (true) {
    absl::Status status = CallStream(connection_, stub, &Stub::WatchEvents, request, on_response);
    if (!wanted) return absl::OkStatus();
    if (status.ok()) status = absl::UnavailableError("the server ended the watch");
    if (!began || !IsLostLink(status)) return status;
    const bool fresh = !std::exchange(down, true);
    if (fresh) down_since = absl::Now();
    if (absl::Now() - down_since >= options.reconnect_timeout) {
      return absl::UnavailableError(absl::StrFormat("gave up after %s: %s",
                                                    absl::FormatDuration(options.reconnect_timeout),
                                                    status.message()));
    }
    if (fresh) notify(absl::StrFormat("%s; reconnecting", status.message()));
    absl::SleepFor(kWatchRetryPause);
  }
}

}  // namespace wayfix
