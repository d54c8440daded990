#include <algorithm>

#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/server_flags.h"
#include "client/cli/text.h"
#include "client/cli/times.h"
#include "client/sdk/fleet_client.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "proto/times.h"

namespace wayfix::cli {
namespace {

struct EventsFlags {
  ServerFlags server;
  std::string vehicle;
  uint32_t drive = 0;
  std::string since;
  std::string until;
  bool follow = false;
  double reconnect_s = 60;
  bool json = false;
};

std::string PlaceOf(const v1::Event& event) {
  // A map that was just saved is not the one that `map_pose` is in.
  const bool in_map = event.has_map_pose() && event.kind() != v1::EVENT_KIND_MAP_SAVED;
  if (!in_map && !event.has_pose()) return "-";
  const v1::Vector3& position = (in_map ? event.map_pose() : event.pose()).position();
  return absl::StrFormat("%s %.1f, %.1f", in_map ? "map" : "odometry", position.x(), position.y());
}

std::string CauseOf(const v1::Event& event) {
  std::string cause = EscapeHidden(event.cause());
  if (event.skipped_changes() > 0) {
    absl::StrAppendFormat(&cause, "%s(after %d more changes)", cause.empty() ? "" : " ",
                          event.skipped_changes());
  }
  return cause.empty() ? "-" : cause;
}

std::vector<std::string> RowOf(const v1::Event& event) {
  return {FormatUtc(event.time()),
          NameOrDash(event.vehicle_id()),
          event.drive() == 0 ? "-" : std::to_string(event.drive()),
          PlainName(v1::EventKind_Name(event.kind()), "EVENT_KIND_"),
          PlaceOf(event),
          NameOrDash(event.map_name()),
          NameOrDash(event.token_name()),
          CauseOf(event)};
}

// Prints events a batch at a time, under one heading. Columns widen as they must, and never narrow.
class EventTable {
 public:
  void Print(const std::vector<v1::Event>& events) {
    std::vector<std::vector<std::string>> rows;
    if (widths_.empty()) {
      rows.push_back(
          {"TIME (UTC)", "VEHICLE", "DRIVE", "EVENT", "PLACE (m)", "MAP", "TOKEN", "CAUSE"});
    }
    for (const v1::Event& event : events) rows.push_back(RowOf(event));
    for (const std::string& line : FormatTable(rows, widths_)) PrintResult(line);
  }

 private:
  std::vector<size_t> widths_;
};

absl::StatusOr<v1::ListEventsRequest> RequestOf(const EventsFlags& flags) {
  if (flags.drive != 0 && flags.vehicle.empty()) {
    return absl::InvalidArgumentError("--drive is a drive of one vehicle: give VEHICLE too");
  }
  if (flags.follow && !flags.until.empty()) {
    return absl::InvalidArgumentError("--follow has no end, so it does not go with --until");
  }
  if (!(flags.reconnect_s >= 0)) {
    return absl::InvalidArgumentError("--reconnect-s must be 0 or more");
  }
  v1::ListEventsRequest request;
  request.set_vehicle_id(flags.vehicle);
  request.set_drive(flags.drive);
  const absl::Time now = absl::Now();
  if (!flags.since.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(*request.mutable_start_time(),
                            ParseMoment("--since", flags.since, now));
  }
  if (!flags.until.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(*request.mutable_end_time(), ParseMoment("--until", flags.until, now));
    if (request.has_start_time() &&
        FromProto(request.end_time()) < FromProto(request.start_time())) {
      return absl::InvalidArgumentError("--until is earlier than --since");
    }
  }
  return request;
}

// Prints the stored events, and then each new one.
absl::Status Follow(const EventsFlags& flags, const v1::ListEventsRequest& wanted,
                    const FleetClient& fleet) {
  // The list is cut at this id and the watch begins there, so each event comes from one of them.
  WAYFIX_ASSIGN_OR_RETURN(const uint64_t last_id, fleet.LastEventId(flags.vehicle));
  WAYFIX_ASSIGN_OR_RETURN(std::vector<v1::Event> stored, fleet.ListEvents(wanted));
  std::erase_if(stored, [&](const v1::Event& event) { return event.id() > last_id; });

  EventTable table;
  const auto print = [&](const std::vector<v1::Event>& events) {
    if (events.empty()) return;
    if (!flags.json) return table.Print(events);
    for (const v1::Event& event : events) PrintResult(ToJson(event));
  };
  print(stored);
  if (stored.empty()) PrintMessage("No events yet.");

  v1::WatchEventsRequest request;
  request.set_vehicle_id(flags.vehicle);
  request.set_after_id(last_id);
  const auto receive = [&](const v1::WatchEventsResponse& response) {
    std::vector<v1::Event> events(response.events().begin(), response.events().end());
    std::erase_if(events, [&](const v1::Event& event) {
      return (flags.drive != 0 && event.drive() != flags.drive) ||
             FromProto(event.time()) < FromProto(wanted.start_time());
    });
    print(events);
    return true;
  };
  return fleet.WatchEvents(
      request, receive,
      {.reconnect_timeout = absl::Seconds(flags.reconnect_s), .on_notice = PrintWarning});
}

absl::Status Events(const EventsFlags& flags) {
  WAYFIX_ASSIGN_OR_RETURN(const v1::ListEventsRequest request, RequestOf(flags));
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  const FleetClient fleet(connection);
  if (flags.follow) return Follow(flags, request, fleet);
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<v1::Event> events, fleet.ListEvents(request));
  if (flags.json) {
    v1::ListEventsResponse all;
    all.mutable_events()->Add(events.begin(), events.end());
    PrintResult(ToJson(all));
  } else if (events.empty()) {
    PrintMessage("No events.");
  } else {
    EventTable().Print(events);
  }
  return absl::OkStatus();
}

}  // namespace

void AddEventsCommand(const Command& program) {
  const Command command =
      program.Subcommand("events", "List what happened, with time, place and cause");
  EventsFlags& flags = command.Runs(Events);
  command.Option("VEHICLE", &flags.vehicle, "The vehicle's id; default: all vehicles and maps");
  command.Ordinal("--drive N", &flags.drive, "Only this drive of the vehicle");
  command.Option("--since WHEN", &flags.since,
                 "So long ago, such as 2h, or a time, such as \"2026-03-01 14:05\" (UTC)");
  command.Option("--until WHEN", &flags.until, "Only before this, given in the same way");
  command.Option("--follow", &flags.follow, "Go on to print each new event, until interrupted");
  command.Option("--reconnect-s S", &flags.reconnect_s,
                 "With --follow, give up after an outage this long");
  command.Option("--json", &flags.json, "Print JSON; with --follow, one event a line");
  flags.server.AddTo(command);
}

}  // namespace wayfix::cli
