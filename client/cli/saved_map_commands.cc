#include "absl/strings/str_format.h"
#include "client/cli/closing_note.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/drive_flags.h"
#include "client/cli/map_file_flags.h"
#include "client/cli/server_flags.h"
#include "client/cli/text.h"
#include "client/recordings/map_file.h"
#include "client/sdk/map_client.h"
#include "core/base/unicode.h"
#include "core/localization/matching/surfel_tile.h"
#include "core/localization/matching/voxel_means.h"
#include "proto/convert.h"

namespace wayfix::cli {
namespace {

// Each command binds those that it takes.
struct SavedMapFlags {
  ServerFlags server;
  MapFileFlags file;
  DriveFlags source;
  std::string name;
  std::string vehicle;
  bool odometry = false;
};

std::string ExtentOf(const v1::SavedMap& map) {
  const Eigen::Vector3d size = FromProto(map.bounds().max()) - FromProto(map.bounds().min());
  return absl::StrFormat("%.0f x %.0f x %.0f m", size.x(), size.y(), size.z());
}

std::string PlaceOf(const v1::SavedMap& map) {
  if (!map.has_earth()) return "";
  return absl::StrFormat(", on Earth at %.6f, %.6f to within %.1f m", map.earth().latitude_deg(),
                         map.earth().longitude_deg(), map.earth().sigma_horizontal_m());
}

std::string OriginOf(const v1::SavedMap& map) {
  if (!map.source_vehicle_id().empty()) return DisplayName(map.source_vehicle_id());
  if (map.base_map().empty()) return "(upload)";
  std::string origin = "map " + DisplayName(map.base_map());
  for (const v1::MapSource& source : map.sources())
    origin += " + " + DisplayName(source.drive().vehicle_id());
  return origin;
}

absl::Status PrintSaved(const SavedMapFlags& flags, const absl::StatusOr<v1::SavedMap>& map) {
  WAYFIX_RETURN_IF_ERROR(map.status());
  PrintResult(flags.file.json
                  ? ToJson(*map)
                  : absl::StrFormat("saved map '%s': %d points over %s%s", DisplayName(map->name()),
                                    map->point_count(), ExtentOf(*map), PlaceOf(*map)));
  return absl::OkStatus();
}

absl::Status MapSave(const SavedMapFlags& flags, const MapClient& maps) {
  v1::SaveMapRequest request;
  request.set_vehicle_id(flags.vehicle);
  request.set_name(flags.name);
  flags.source.Fill(request);
  WAYFIX_RETURN_IF_ERROR(flags.file.FillPart(request));
  request.set_odometry(flags.odometry);
  ShowStatus({"saving ..."});
  v1::Closing closing;
  const absl::StatusOr<v1::SavedMap> map = maps.SaveMap(request, &closing);
  ShowStatus({});
  if (closing.closures() > 0 || !closing.unavailable().empty()) PrintClosing(closing);
  return PrintSaved(flags, map);
}

absl::Status MapUpload(const SavedMapFlags& flags, const MapClient& maps) {
  const double resolution_m = flags.file.resolution_m;
  WAYFIX_RETURN_IF_ERROR(CheckResolution(resolution_m));
  Warnings warnings;
  WAYFIX_ASSIGN_OR_RETURN(MapCloud points, ReadMapFile(flags.file.path, &warnings));
  for (const std::string& warning : warnings.Take()) PrintWarning(warning);
  if (points.empty()) return absl::InvalidArgumentError(flags.file.path + " has no valid points");
  if (resolution_m > 0 && std::ranges::all_of(points, IsStorable)) {
    points = MergeInVoxels(points, resolution_m);
  }
  absl::StatusOr<v1::SavedMap> map;
  {
    ProgressBar progress("points");
    map = maps.UploadMap(flags.name, std::move(points),
                         [&](size_t done, size_t total) { progress.Update(done, total); });
  }
  return PrintSaved(flags, map);
}

absl::Status MapList(const SavedMapFlags& flags, const MapClient& maps) {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<v1::SavedMap> saved, maps.ListMaps());
  if (flags.file.json) {
    v1::ListMapsResponse all;
    all.mutable_maps()->Add(saved.begin(), saved.end());
    PrintResult(ToJson(all));
  } else if (saved.empty()) {
    PrintMessage("No saved maps. `wayfix map save` and `wayfix map upload` make one.");
  } else {
    std::vector<std::vector<std::string>> rows = {
        {"NAME", "POINTS", "EXTENT", "SIZE", "SAVED (UTC)", "FROM"}};
    for (const v1::SavedMap& map : saved) {
      const absl::Time created = absl::FromUnixSeconds(map.create_time().seconds());
      rows.push_back({DisplayName(map.name()), std::to_string(map.point_count()), ExtentOf(map),
                      absl::StrFormat("%.1f MB", 1e-6 * map.size_bytes()),
                      absl::FormatTime("%Y-%m-%d %H:%M", created, absl::UTCTimeZone()),
                      OriginOf(map)});
    }
    for (const std::string& line : FormatTable(rows)) PrintResult(line);
  }
  return absl::OkStatus();
}

absl::Status MapDownload(const SavedMapFlags& flags, const MapClient& maps) {
  v1::DownloadMapRequest request;
  request.set_name(flags.name);
  WAYFIX_RETURN_IF_ERROR(flags.file.Fill(request));
  ProgressBar progress("points");
  const auto update = [&](size_t done, size_t total) { progress.Update(done, total); };
  WAYFIX_ASSIGN_OR_RETURN(const MapCloud points, maps.DownloadMap(request, update));
  return flags.file.Write(points);
}

absl::Status MapDelete(const SavedMapFlags& flags, const MapClient& maps) {
  WAYFIX_RETURN_IF_ERROR(maps.DeleteMap(flags.name));
  PrintMessage("deleted map '" + DisplayName(flags.name) + "'");
  return absl::OkStatus();
}

template <absl::Status (*kRun)(const SavedMapFlags&, const MapClient&)>
absl::Status WithMaps(const SavedMapFlags& flags) {
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  return kRun(flags, MapClient(connection));
}

}  // namespace

void AddSavedMapCommands(const Command& map) {
  const Command save = map.Subcommand("save", "Save the map of a vehicle's whole drive by a name");
  SavedMapFlags* flags = &save.Runs(WithMaps<MapSave>);
  save.Required("VEHICLE", &flags->vehicle, "The vehicle's id");
  save.Required("NAME", &flags->name, "A name that no saved map has");
  flags->source.AddTo(save);
  save.Option("--odometry", &flags->odometry, "Odometry's map, without closing loops");
  flags->file.AddPartTo(save);
  flags->server.AddTo(save);

  const Command upload = map.Subcommand("upload", "Save a LAS, PCD or PLY file as a map");
  flags = &upload.Runs(WithMaps<MapUpload>);
  upload.Required("FILE", &flags->file.path, "Points in metres, with z up");
  upload.Required("NAME", &flags->name, "A name that no saved map has");
  upload.Option("--resolution M", &flags->file.resolution_m,
                "Keep one point in each cube of this size");
  upload.Option("--json", &flags->file.json, "Print the summary as JSON");
  flags->server.AddTo(upload);

  const Command list = map.Subcommand("list", "List the saved maps");
  flags = &list.Runs(WithMaps<MapList>);
  list.Option("--json", &flags->file.json, "Print JSON");
  flags->server.AddTo(list);

  const Command download =
      map.Subcommand("download", "Write a saved map as points, or as a grid for Nav2");
  flags = &download.Runs(WithMaps<MapDownload>);
  download.Required("NAME", &flags->name, "The saved map");
  flags->file.AddTo(download);
  flags->server.AddTo(download);

  const Command remove = map.Subcommand("delete", "Delete a saved map that no session uses");
  flags = &remove.Runs(WithMaps<MapDelete>);
  remove.Required("NAME", &flags->name, "The saved map");
  flags->server.AddTo(remove);
}

}  // namespace wayfix::cli
