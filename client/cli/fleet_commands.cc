#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/cli/closing_note.h"
#include "client/cli/commands.h"
#include "client/cli/result_log.h"
#include "client/cli/server_flags.h"
#include "client/sdk/fleet_client.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "proto/convert.h"

namespace wayfix::cli {
namespace {

// Each command binds those that it takes.
struct FleetFlags {
  ServerFlags server;
  std::string vehicle;
  uint32_t drive = 0;
  bool json = false;
  std::string state;
  uint64_t count = 0;
  PoseFileFlags poses;
  bool closed = false;
  bool odometry = false;
  std::string pose;
};

std::string SpeedOf(const v1::Estimate& estimate) {
  if (!estimate.has_twist()) return "-";
  return absl::StrFormat("%.1f m/s", FromProto(estimate.twist().linear()).norm());
}

std::string TrackingOf(const v1::Estimate& estimate) {
  const std::string state = NameOf(estimate.state());
  return estimate.has_localization() ? state + ", " + NameOf(estimate.localization()) : state;
}

std::vector<std::string> RowOf(const v1::Session& session) {
  const v1::SessionTotals& totals = session.totals();
  return {DisplayName(session.vehicle_id()),
          NameOf(session.state()),
          TrackingOf(session.estimate()),
          session.config().method(),
          std::to_string(totals.scans()),
          std::to_string(totals.dropped_scans()),
          absl::StrFormat("%.1f m", totals.distance_m()),
          SpeedOf(session.estimate()),
          NameOrDash(session.config().map_name())};
}

absl::Status Sessions(const FleetFlags& flags, const FleetClient& fleet) {
  v1::SessionFilter filter;
  filter.set_vehicle_id_prefix(flags.vehicle);
  v1::SessionState state{};
  if (v1::SessionState_Parse("SESSION_STATE_" + absl::AsciiStrToUpper(flags.state), &state)) {
    filter.set_state(state);
  }
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<v1::Session> sessions, fleet.ListSessions(filter));
  if (flags.json) {
    v1::ListSessionsResponse all;
    all.mutable_sessions()->Add(sessions.begin(), sessions.end());
    all.set_total_size(all.sessions_size());
    PrintResult(ToJson(all));
  } else if (sessions.empty()) {
    PrintMessage("No sessions. `wayfix stream` and `wayfix simulate` start some.");
  } else {
    std::vector<std::vector<std::string>> rows = {
        {"VEHICLE", "STATE", "TRACKING", "METHOD", "SCANS", "DROPPED", "DISTANCE", "SPEED", "MAP"}};
    for (const v1::Session& session : sessions) rows.push_back(RowOf(session));
    for (const std::string& line : FormatTable(rows)) PrintResult(line);
  }
  return absl::OkStatus();
}

std::string LineOf(const v1::ScanResult& result) {
  if (!result.has_estimate()) {
    return absl::StrFormat("%.3f  refused: %s", 1e-9 * result.scan_stamp_ns(),
                           result.refusal().message());
  }
  const v1::Estimate& estimate = result.estimate();
  const v1::Localization& localization = estimate.localization();
  std::string line = absl::StrFormat(
      "%.3f  %s  %9s  %s", 1e-9 * estimate.stamp_ns(),
      Describe(localization.has_map_pose() ? localization.map_pose() : estimate.pose()),
      SpeedOf(estimate), TrackingOf(estimate));
  if (estimate.has_earth()) {
    absl::StrAppendFormat(&line, "  %.7f, %.7f", estimate.earth().latitude_deg(),
                          estimate.earth().longitude_deg());
  }
  for (const auto* warnings : {&result.input_warnings(), &estimate.warnings()}) {
    for (const v1::Warning& warning : *warnings) line += "; " + warning.message();
  }
  return line;
}

absl::Status Watch(const FleetFlags& flags, const FleetClient& fleet) {
  uint64_t printed = 0;
  v1::SessionState state = v1::SESSION_STATE_STREAMING;
  const auto print = [&](const v1::ScanResult& result) {
    PrintResult(flags.json ? ToJson(result) : LineOf(result));
    return ++printed != flags.count;
  };
  return fleet.WatchSession(flags.vehicle, [&](const v1::WatchSessionResponse& response) {
    if (response.skipped_results() > 0) {
      PrintWarning(absl::StrFormat("skipped %d results to keep up", response.skipped_results()));
    }
    for (const v1::ScanResult& result : response.results()) {
      if (!print(result)) return false;
    }
    const v1::Session& session = response.session();
    if (!response.has_session() || std::exchange(state, session.state()) == state) return true;
    PrintMessage(absl::StrFormat("%s is %s", DisplayName(flags.vehicle), NameOf(state)));
    if (printed > 0 || !session.has_estimate()) return true;
    // A vehicle that is not streaming is shown where it was last.
    v1::ScanResult last;
    *last.mutable_estimate() = session.estimate();
    return print(last);
  });
}

absl::StatusOr<std::vector<v1::TrajectoryPoint>> ReadTrajectory(const FleetFlags& flags,
                                                                const FleetClient& fleet,
                                                                uint32_t drive) {
  if (!flags.closed) return fleet.GetTrajectory(flags.vehicle, drive);
  if (flags.odometry) return absl::InvalidArgumentError("choose one of --closed and --odometry");
  WAYFIX_ASSIGN_OR_RETURN(ClosedTrajectory closed, fleet.GetClosedTrajectory(flags.vehicle, drive));
  PrintClosing(closed.closing);
  return std::move(closed.points);
}

absl::Status SaveGeoJson(const FleetFlags& flags, const std::vector<v1::TrajectoryPoint>& points) {
  const auto count = std::ranges::count_if(points, &v1::TrajectoryPoint::has_earth);
  if (count == 0) {
    return absl::FailedPreconditionError(
        "the drive has no position on Earth: that takes usable GNSS fixes, or a saved map that was "
        "made with them");
  }
  WAYFIX_RETURN_IF_ERROR(WriteFile(flags.poses.path, ToGeoJson(flags.vehicle, points)));
  PrintResult(flags.json ? ToJson({{"poses", count}})
                         : absl::StrFormat("%d positions on Earth in %s", count, flags.poses.path));
  return absl::OkStatus();
}

absl::Status SaveTrajectory(const FleetFlags& flags, const FleetClient& fleet) {
  WAYFIX_ASSIGN_OR_RETURN(const v1::Session session, fleet.GetSession(flags.vehicle, flags.drive));
  // By its number, since the vehicle may begin another drive between the two calls.
  WAYFIX_ASSIGN_OR_RETURN(const auto points, ReadTrajectory(flags, fleet, session.drive()));
  if (flags.poses.format == "geojson" || IsGeoJsonPath(flags.poses.path))
    return SaveGeoJson(flags, points);
  const std::string& map = session.config().map_name();
  const bool in_map = !map.empty() && !flags.odometry && !flags.closed;
  WAYFIX_ASSIGN_OR_RETURN(TrajectoryWriter writer, flags.poses.Create());
  size_t written = 0;
  for (const v1::TrajectoryPoint& point : points) {
    if (in_map && !point.has_map_pose()) continue;
    WAYFIX_ASSIGN_OR_RETURN(const Pose pose, FromProto(in_map ? point.map_pose() : point.pose()));
    WAYFIX_RETURN_IF_ERROR(writer.Write(point.stamp_ns(), pose));
    ++written;
  }
  WAYFIX_RETURN_IF_ERROR(writer.Close());
  if (written < points.size()) {
    PrintWarning(
        absl::StrFormat("%d scans were not localized, and are left out; --odometry has all",
                        points.size() - written));
  }
  PrintResult(flags.json
                  ? ToJson({{"poses", written}})
                  : absl::StrFormat("%d poses%s in %s", written,
                                    in_map ? " of map " + DisplayName(map) : "", flags.poses.path));
  return absl::OkStatus();
}

absl::Status Reset(const FleetFlags& flags, const FleetClient& fleet) {
  v1::Pose pose;
  if (!flags.pose.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(pose, ParsePose("--pose", flags.pose));
  }
  WAYFIX_RETURN_IF_ERROR(fleet.ResetSession(flags.vehicle, pose));
  PrintResult("Reset " + DisplayName(flags.vehicle));
  return absl::OkStatus();
}

absl::Status SetPose(const FleetFlags& flags, const FleetClient& fleet) {
  if (flags.pose == "search") {
    WAYFIX_RETURN_IF_ERROR(fleet.SearchSessionPose(flags.vehicle));
    PrintResult(DisplayName(flags.vehicle) + " now searches the whole map");
    return absl::OkStatus();
  }
  WAYFIX_ASSIGN_OR_RETURN(const MapPose given, ParseMapPose("--pose", "search", flags.pose));
  WAYFIX_RETURN_IF_ERROR(given.on_ground ? fleet.SetSessionPoseOnGround(flags.vehicle, given.pose)
                                         : fleet.SetSessionPose(flags.vehicle, given.pose));
  PrintResult(DisplayName(flags.vehicle) + " now searches the map near that pose");
  return absl::OkStatus();
}

absl::Status Delete(const FleetFlags& flags, const FleetClient& fleet) {
  const std::string vehicle = DisplayName(flags.vehicle);
  if (flags.drive == 0) {
    WAYFIX_RETURN_IF_ERROR(fleet.DeleteSession(flags.vehicle));
    PrintResult("Deleted " + vehicle);
  } else {
    WAYFIX_RETURN_IF_ERROR(fleet.DeleteDrive(flags.vehicle, flags.drive));
    PrintResult(absl::StrFormat("Deleted drive %d of %s", flags.drive, vehicle));
  }
  return absl::OkStatus();
}

using FleetAction = absl::Status(const FleetFlags&, const FleetClient&);

template <FleetAction Action>
absl::Status Connected(const FleetFlags& flags) {
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  return Action(flags, FleetClient(connection));
}

template <FleetAction Action>
std::pair<Command, FleetFlags&> AddFleetCommand(const Command& program, const std::string& name,
                                                const std::string& help) {
  const Command command = program.Subcommand(name, help);
  FleetFlags& flags = command.Runs(Connected<Action>);
  if (Action != Sessions) command.Required("VEHICLE", &flags.vehicle, "The vehicle's id");
  flags.server.AddTo(command);
  return {command, flags};
}

}  // namespace

void AddFleetCommands(const Command& program) {
  auto [sessions, listed] = AddFleetCommand<Sessions>(
      program, "sessions", "List the vehicles, each with its newest drive");
  sessions.Option("--prefix TEXT", &listed.vehicle, "Only vehicles whose id starts so");
  sessions.Choice("--state STATE", &listed.state, {"streaming", "disconnected", "finished"},
                  "Only sessions in this state");
  sessions.Option("--json", &listed.json, "Print everything about them, as JSON");

  auto [watch, watched] = AddFleetCommand<Watch>(program, "watch", "Print a vehicle's poses live");
  watch.Option("--count N", &watched.count, "Stop after this many");
  watch.Option("--json", &watched.json, "Print results in full, one JSON object a line");

  auto [trajectory, wanted] =
      AddFleetCommand<SaveTrajectory>(program, "trajectory", "Download a vehicle's poses");
  wanted.poses.AddTo(trajectory, /*with_geojson=*/true);
  trajectory.Ordinal("--drive N", &wanted.drive,
                     "As `wayfix drives` lists it; default: the newest");
  trajectory.Option("--closed", &wanted.closed,
                    "After closing loops, in the frame of the first pose");
  trajectory.Option("--odometry", &wanted.odometry, "In the odometry frame, not the saved map's");
  trajectory.Option("--json", &wanted.json, "Print the summary as JSON");

  auto [reset, fresh] =
      AddFleetCommand<Reset>(program, "reset", "Make a session forget its map and motion");
  reset.Option("--pose POSE", &fresh.pose, "The next pose: \"x y z qx qy qz qw\"; default: origin");

  auto [set_pose, moved] =
      AddFleetCommand<SetPose>(program, "set-pose", "Tell a vehicle where it is in its saved map");
  set_pose.Required(
      "--pose POSE", &moved.pose,
      R"(Roughly: "x y z qx qy qz qw" or "x y yaw_deg"; or search, to search the whole map)");

  auto [remove, doomed] = AddFleetCommand<Delete>(
      program, "delete", "Remove all of a vehicle's drives, or one, with map and trajectory");
  remove.Ordinal("--drive N", &doomed.drive, "Only this one; without it, all of the drives go");
}

}  // namespace wayfix::cli
