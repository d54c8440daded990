// What a folder holds beside one LiDAR's scans and an IMU: more LiDARs, wheels, GNSS and mountings.

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/source.h"
#include "client/recordings/text/mountings_table.h"
#include "client/recordings/text/sample_tables.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

// A table with more rows that cannot be read is read no further.
constexpr int kMostBadRows = 100;

template <class Table>
PacedStream::Reader SoundRows(Table table, const std::string& path, Warnings& warnings) {
  return [=, &warnings, bad_rows = 0]() mutable -> std::optional<RecordingEvent> {
    while (bad_rows <= kMostBadRows) {
      const auto sample = table.Next();
      if (sample.ok()) return *sample;
      if (++bad_rows == 1) {
        warnings.Add(
            absl::StrFormat("%s: %s; such rows are left out", path, sample.status().message()));
      }
    }
    warnings.Add(absl::StrFormat("%s: over %d rows cannot be read, so the rest of it is left out",
                                 path, kMostBadRows));
    return std::nullopt;
  };
}

// Reads the file through once, so that a bad row is reported before a long run and not during it.
// Returns its name, or nothing if it is of no use: tracking goes on without it.
template <class Table>
std::string AddTable(const fs::path& path, SampleStream::Sensor sensor, SourceContext& context) {
  const absl::StatusOr<Input> input = Input::Open(path);
  const absl::StatusOr<Table> table = input.ok() ? Table::Open(*input) : input.status();
  if (!table.ok()) {
    context.warnings.Add(
        absl::StrFormat("%s: %s; the file is left out", path.string(), table.status().message()));
    return "";
  }
  const PacedStream::Reader read = SoundRows(*table, path.string(), context.warnings);
  std::optional<Extent> extent;
  for (PacedStream::Reader rows = read; const std::optional<RecordingEvent> row = *rows();) {
    const int64_t stamp_ns = std::visit([](const auto& sample) { return sample.stamp_ns; }, *row);
    if (!extent) extent = {stamp_ns, stamp_ns};
    extent->last_ns = std::max(extent->last_ns, stamp_ns);
  }
  if (!extent) {
    context.warnings.Add(path.string() + ": no row holds a reading");
    return "";
  }
  context.sample_streams.push_back({sensor, read, *extent});
  return path.filename();
}

// Notes the mountings of the sensors that are no LiDARs, and returns the others.
absl::StatusOr<std::vector<Mounting>> UseMountings(const fs::path& path, RecordingInfo& info) {
  WAYFIX_ASSIGN_OR_RETURN(Input input, Input::Open(path));
  WAYFIX_ASSIGN_OR_RETURN(std::vector<Mounting> mountings, ReadMountings(std::move(input)));
  info.mountings = path.filename();
  std::erase_if(mountings, [&](const Mounting& mounting) {
    const std::string name = absl::AsciiStrToLower(mounting.name);
    std::optional<Pose>* known = name == "imu"                     ? &info.T_body_imu
                                 : name == "wheels"                ? &info.T_body_wheels
                                 : name == "gnss" || name == "gps" ? &info.T_body_antenna
                                                                   : nullptr;
    if (known != nullptr) *known = mounting.T_body_sensor;
    return known != nullptr;
  });
  return mountings;
}

// Where a folder was made on Windows, letter case may differ.
const fs::path* FolderNamed(const std::vector<fs::path>& folders, const std::string& name) {
  const fs::path* found = nullptr;
  for (const fs::path& folder : folders) {
    if (folder.filename() == name) return &folder;
    if (absl::EqualsIgnoreCase(folder.filename().native(), name)) found = &folder;
  }
  return found;
}

absl::StatusOr<std::vector<RecordingInfo::Lidar>> FindLidars(const Layout& layout,
                                                             SourceContext& context) {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<Mounting> mountings,
                          UseMountings(layout.mountings, context.info));
  std::vector<RecordingInfo::Lidar> lidars;
  for (const Mounting& mounting : mountings) {
    if (const fs::path* folder = FolderNamed(layout.lidar_folders, mounting.name)) {
      lidars.push_back({.name = folder->filename(), .T_body_lidar = mounting.T_body_sensor});
    } else {
      context.warnings.Add(absl::StrFormat("%s names %s, but no folder of that name holds scans",
                                           layout.mountings.string(), Quoted(mounting.name)));
    }
  }
  for (const fs::path& folder : layout.lidar_folders) {
    if (std::ranges::count(lidars, folder.filename().string(), &RecordingInfo::Lidar::name) > 0)
      continue;
    context.warnings.Add(absl::StrFormat("%s is left out, since %s has no row for it",
                                         folder.string(), context.info.mountings));
  }
  if (lidars.empty()) return Malformed("names none of the folders that hold scans");
  return ChooseLidars(std::move(lidars), context.options.lidars);
}

absl::StatusOr<std::unique_ptr<Source>> OpenRig(const Layout& layout, SourceContext& context) {
  WAYFIX_ASSIGN_OR_RETURN(std::vector<RecordingInfo::Lidar> lidars,
                          Within(layout.mountings.string(), FindLidars(layout, context)));
  if (!context.info.T_body_imu && !layout.imu.empty()) context.info.T_body_imu = Pose::Identity();
  return OpenLidars(std::move(lidars), context,
                    [&](const RecordingInfo::Lidar& lidar,
                        SourceContext& own) -> absl::StatusOr<std::unique_ptr<Source>> {
                      WAYFIX_ASSIGN_OR_RETURN(
                          Layout scans, FindLayout(layout.mountings.parent_path() / lidar.name));
                      scans.imu = layout.imu;
                      return OpenScanFolder(scans, own);
                    });
}

absl::StatusOr<std::unique_ptr<Source>> OpenOneLidar(const Layout& layout, SourceContext& context) {
  if (!context.options.lidars.empty()) return Malformed("--lidar: the recording has only one");
  if (layout.mountings.empty()) return OpenScanFolder(layout, context);
  absl::StatusOr<std::vector<Mounting>> lidars = UseMountings(layout.mountings, context.info);
  if (!lidars.ok()) {
    context.warnings.Add(absl::StrFormat("%s: %s; the file is left out", layout.mountings.string(),
                                         lidars.status().message()));
  } else if (lidars->size() == 1) {
    context.info.T_body_sensor = lidars->front().T_body_sensor;
    if (!context.info.T_body_imu && !layout.imu.empty()) context.info.T_body_imu = Pose::Identity();
  } else if (lidars->size() > 1) {
    context.warnings.Add(absl::StrFormat(
        "%s names %d LiDARs, but the folder holds the scans of one, whose mounting is left unknown",
        layout.mountings.string(), lidars->size()));
  }
  return OpenScanFolder(layout, context);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Source>> OpenFolderSource(const Layout& layout,
                                                         SourceContext& context) {
  if (context.options.wheels && !layout.wheels.empty()) {
    context.info.wheels =
        AddTable<WheelTable>(layout.wheels, SampleStream::Sensor::kWheels, context);
  }
  if (context.options.gnss && !layout.gnss.empty()) {
    context.info.gnss = AddTable<GnssTable>(layout.gnss, SampleStream::Sensor::kGnss, context);
  }
  return layout.lidar_folders.empty() ? OpenOneLidar(layout, context) : OpenRig(layout, context);
}

}  // namespace wayfix
