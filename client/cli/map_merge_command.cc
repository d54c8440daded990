#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/drive_flags.h"
#include "client/cli/server_flags.h"
#include "client/cli/text.h"
#include "client/sdk/map_client.h"
#include "core/base/status.h"
#include "core/base/unicode.h"

namespace wayfix::cli {
namespace {

struct MapMergeFlags {
  ServerFlags server;
  DriveFlags source;
  std::string name, base;
  std::vector<std::string> vehicles;
  bool json = false;
};

void PrintMerge(const v1::SavedMap& map) {
  PrintResult(absl::StrFormat("saved map '%s': %d points, in the frame of '%s'",
                              DisplayName(map.name()), map.point_count(),
                              DisplayName(map.base_map())));
  std::vector<std::vector<std::string>> rows = {
      {"VEHICLE", "DRIVE", "POINTS ADDED", "POINTS REMOVED", "SUBMAPS MATCHED", "REMAINING ERROR"}};
  for (const v1::MapSource& source : map.sources()) {
    rows.push_back(
        {DisplayName(source.drive().vehicle_id()), std::to_string(source.drive().drive()),
         std::to_string(source.added_points()), std::to_string(source.removed_points()),
         std::to_string(source.matched_submaps()), absl::StrFormat("%.3f m", source.residual_m())});
  }
  for (const std::string& line : FormatTable(rows)) PrintResult(line);
}

absl::Status MapMerge(const MapMergeFlags& flags) {
  v1::MergeMapRequest request;
  request.set_name(flags.name);
  request.set_base_map(flags.base);
  for (const std::string& vehicle : flags.vehicles) {
    v1::DriveSegment& drive = *request.add_drives();
    drive.set_vehicle_id(vehicle);
    flags.source.Fill(drive);
  }
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  CatchInterrupts();
  const absl::StatusOr<v1::SavedMap> map = MapClient(connection).MergeMap(request, [](double done) {
    ShowStatus({absl::StrFormat("merging: %.0f %%; Ctrl-C cancels", 100 * done)});
    return !Interrupted();
  });
  ShowStatus({});
  WAYFIX_RETURN_IF_ERROR(map.status());
  for (const v1::MapSource& source : map->sources()) {
    if (source.unplaced_submaps() == 0) continue;
    PrintWarning(absl::StrFormat("%d submaps of '%s' are left out: its odometry was lost there",
                                 source.unplaced_submaps(),
                                 DisplayName(source.drive().vehicle_id())));
  }
  flags.json ? PrintResult(ToJson(*map)) : PrintMerge(*map);
  return absl::OkStatus();
}

}  // namespace

void AddMapMergeCommand(const Command& map) {
  const Command command =
      map.Subcommand("merge", "Extend and update a saved map with drives, as a new map");
  MapMergeFlags& flags = command.Runs(MapMerge);
  command.Required("NEW", &flags.name, "A name that no saved map has");
  command.Required("VEHICLE", &flags.vehicles, "The vehicles whose drives are merged");
  command.Required("--base NAME", &flags.base, "The saved map to begin with; it stays as it is");
  flags.source.AddTo(command);
  command.Option("--json", &flags.json, "Print the summary as JSON");
  flags.server.AddTo(command);
}

}  // namespace wayfix::cli
