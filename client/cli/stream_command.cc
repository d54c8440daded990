#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/playback.h"
#include "client/cli/result_log.h"
#include "client/cli/server_flags.h"
#include "client/cli/session_flags.h"
#include "client/sdk/vehicle_stream.h"
#include "core/base/status.h"

namespace wayfix::cli {
namespace {

struct StreamFlags {
  RecordingFlags recording;
  SessionFlags session;
  OutputFlags output;
  ServerFlags server;
  std::string vehicle;
  double rate = 0;
  std::string uplink = "compact";
  bool no_sampling = false;
  std::string overload = "back-pressure";
  double buffer_mb = 64;
  double reconnect_s = 60;
  std::string in_map;
  std::string start_pose;
  bool store_whole_map = false;
};

absl::StatusOr<VehicleOptions> OptionsOf(const StreamFlags& flags, RecordingFlags& recording) {
  if (!(flags.rate >= 0)) return absl::InvalidArgumentError("--rate must be 0 or more");
  if (!(flags.reconnect_s >= 0))
    return absl::InvalidArgumentError("--reconnect-s must be 0 or more");
  if (!(flags.buffer_mb >= 0.001 && flags.buffer_mb <= 1e6)) {
    return absl::InvalidArgumentError("--buffer-mb must be from 0.001 to 1000000");
  }
  if (flags.in_map.empty() && !flags.start_pose.empty()) {
    return absl::InvalidArgumentError("--start-pose is a pose in a saved map: give --in-map too");
  }
  VehicleOptions options{
      .vehicle_id = flags.vehicle,
      .uplink = flags.uplink == "full" ? PointEncoding::kFull : PointEncoding::kCompact,
      .buffer_bytes = static_cast<size_t>(flags.buffer_mb * (1 << 20)),
      .max_imu_wait = absl::ZeroDuration(),  // A recording's events are in order already.
      .reconnect_timeout = absl::Seconds(flags.reconnect_s),
      .on_notice = PrintWarning,
      .cancel_open = Interrupted,
      .sampling = !flags.no_sampling};
  WAYFIX_ASSIGN_OR_RETURN(options.config, flags.session.Load(recording));
  options.config.set_overload_policy(flags.overload == "drop-oldest"
                                         ? v1::OVERLOAD_POLICY_DROP_OLDEST
                                         : v1::OVERLOAD_POLICY_BACK_PRESSURE);
  options.config.set_map_name(flags.in_map);
  options.config.set_store_whole_map(flags.store_whole_map);
  if (flags.start_pose == "last") {
    options.config.set_start_mode(v1::START_MODE_LAST);
  } else if (flags.start_pose == "search") {
    options.config.set_start_mode(v1::START_MODE_SEARCH);
  } else if (!flags.start_pose.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(const MapPose start,
                            ParseMapPose("--start-pose", "last or search", flags.start_pose));
    *options.config.mutable_start_pose() = start.pose;
    options.config.set_start_on_ground(start.on_ground);
  }
  // It stands for a live vehicle, which may boot before its server.
  if (flags.rate > 0 || flags.overload == "drop-oldest") {
    options.open_timeout = options.reconnect_timeout;
  }
  return options;
}

absl::Status Stream(const StreamFlags& flags) {
  RecordingFlags recording = flags.recording;
  WAYFIX_ASSIGN_OR_RETURN(VehicleOptions options, OptionsOf(flags, recording));
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  WAYFIX_RETURN_IF_ERROR(flags.output.Check());
  WAYFIX_ASSIGN_OR_RETURN(Playback playback, Playback::Open(recording, options.config));
  // It is made once the session is open, so that its times leave out the wait for the server.
  std::optional<ResultLog> log;
  options.on_result = [&log](const v1::ScanResult& result) { log->Add(result); };
  CatchInterrupts();
  WAYFIX_ASSIGN_OR_RETURN(auto stream, VehicleStream::Open(connection, std::move(options)));
  WAYFIX_RETURN_IF_ERROR(log.emplace(flags.output, playback.expected_scans()).Open());

  uint64_t scans = 0;
  const auto on_event = [&](const RecordingEvent& event) {
    if (const auto* sample = std::get_if<ImuSample>(&event)) return stream->AddImu(*sample);
    if (const auto* sample = std::get_if<WheelSample>(&event)) return stream->AddWheels(*sample);
    if (const auto* fix = std::get_if<GnssFix>(&event)) return stream->AddFix(*fix);
    ++scans;
    return stream->AddScan(std::get<Scan>(event));
  };
  absl::Status status = playback.Play(flags.rate, on_event);
  const absl::StatusOr<v1::Session> session = stream->Finish();
  const VehicleStats stats = stream->stats();
  stream.reset();

  if (stats.invalid_points > 0) {
    PrintWarning(absl::StrFormat("left out %d points that were NaN, infinite, zero or beyond 10 km",
                                 stats.invalid_points));
  }
  // Whatever ended the stream, the poses that came are kept.
  status.Update(session.status());
  Figures figures = {{"sent_bytes", stats.sent_bytes},
                     {"reconnects", stats.reconnects},
                     {"lost_inputs", stats.lost_inputs}};
  if (session.ok()) {
    figures.insert(figures.end(),
                   {{"map_cells", session->map_cells()}, {"map_bytes", session->map_bytes()}});
  }
  status.Update(log->Finish(figures));
  WAYFIX_RETURN_IF_ERROR(status);
  const double sent_kb = static_cast<double>(stats.sent_bytes) / 1e3;
  PrintResult(absl::StrFormat("Sent %.1f MB to %s (%.1f kB a scan)", sent_kb / 1e3,
                              connection.address(), sent_kb / static_cast<double>(scans)));
  return playback.Completeness();
}

}  // namespace

void AddStreamCommand(const Command& program) {
  const Command command =
      program.Subcommand("stream", "Send a recording to a server, as a vehicle");
  StreamFlags& flags = command.Runs(Stream);
  command.Required("--vehicle ID", &flags.vehicle, "This is its next drive; the earlier ones stay");
  flags.output.AddTo(command);
  command.Option("--rate R", &flags.rate,
                 "1 is real time; 0, the default, is as fast as the server takes it");
  command.Choice("--uplink KIND", &flags.uplink, {"compact", "full"},
                 "full gives exactly the poses of run");
  command.Option("--no-sampling", &flags.no_sampling,
                 "Send twice the points, even to a server that needs only a sample");
  command.Choice("--overload POLICY", &flags.overload, {"back-pressure", "drop-oldest"},
                 "What happens when server or link falls behind");
  command.Option("--buffer-mb MB", &flags.buffer_mb, "Input kept for replay after an outage");
  command.Option("--reconnect-s S", &flags.reconnect_s,
                 "Give up after an outage this long; with --rate or drop-oldest, also on a server "
                 "that is not there yet");
  command.Option("--in-map NAME", &flags.in_map, "Localize in a saved map; --out is in its frame");
  command.Option("--start-pose POSE", &flags.start_pose,
                 "Roughly where in it the drive starts: \"x y z qx qy qz qw\" or \"x y yaw_deg\"; "
                 "last for the vehicle's last pose in it; or search, to search the whole map");
  command.Option(
      "--store-whole-map", &flags.store_whole_map,
      "With --in-map, store all of the drive's own map, not only what the saved one lacks");
  flags.server.AddTo(command);
  flags.session.AddTo(command);
  flags.recording.AddTo(command);
}

}  // namespace wayfix::cli
