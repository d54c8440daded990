#include "client/cli/closing_note.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/drive_flags.h"
#include "client/cli/map_file_flags.h"
#include "client/cli/server_flags.h"
#include "client/sdk/fleet_client.h"

namespace wayfix::cli {
namespace {

struct MapGetFlags {
  ServerFlags server;
  MapFileFlags file;
  DriveFlags source;
  std::string vehicle;
  bool working = false;
  bool closed = false;
};

absl::Status MapGet(const MapGetFlags& flags) {
  v1::GetMapSnapshotRequest request;
  request.set_vehicle_id(flags.vehicle);
  flags.source.Fill(request);
  request.set_working_map_only(flags.working);
  request.set_closed(flags.closed);
  WAYFIX_RETURN_IF_ERROR(flags.file.Fill(request));
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  ProgressBar progress("points");
  const auto update = [&](size_t points) { progress.Update(points, 0); };
  v1::Closing closing;
  WAYFIX_ASSIGN_OR_RETURN(const MapCloud points,
                          FleetClient(connection).GetMapSnapshot(request, update, &closing));
  if (flags.closed) PrintClosing(closing);
  return flags.file.Write(points);
}

}  // namespace

void AddMapGetCommand(const Command& map) {
  const Command command = map.Subcommand("get", "Download the map of a vehicle's whole drive");
  MapGetFlags& flags = command.Runs(MapGet);
  command.Required("VEHICLE", &flags.vehicle, "The vehicle's id");
  flags.file.AddTo(command);
  flags.source.AddTo(command);
  command.Option("--closed", &flags.closed, "The map after closing loops");
  command.Option("--working", &flags.working, "Only what odometry still matches against");
  flags.server.AddTo(command);
}

}  // namespace wayfix::cli
