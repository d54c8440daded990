#include "client/cli/map_format_flags.h"

#include "absl/strings/str_format.h"
#include "client/cli/text.h"
#include "core/base/status.h"

namespace wayfix::cli {

void MapFormatFlags::AddTo(const Command& command) {
  const Command group = command.Group("Map files");
  group.Choice("--las-version VERSION", &options_.las_version, {"1.2", "1.3", "1.4"},
               "The version of a .las file");
  group.Option("--grid-cell M", &cell_m_, "The side of an occupancy grid's cells. Default: 0.05");
  group.Option("--grid-min-height M", &options_.grid.min_height_m,
               "In a grid, what is lower than this above the floor is driven over");
  group.Option("--grid-max-height M", &options_.grid.max_height_m,
               "In a grid, what is higher than this above the floor is driven under");
}

MapFileOptions MapFormatFlags::Options(double resolution_m) const {
  MapFileOptions options = options_;
  options.grid.cell_m = cell_m_.value_or(resolution_m > 0 ? resolution_m : options.grid.cell_m);
  return options;
}

absl::StatusOr<std::vector<std::string>> MapFormatFlags::Check(const std::string& path,
                                                               double resolution_m) const {
  WAYFIX_ASSIGN_OR_RETURN(const auto files, MapFilesFor(path, Options(resolution_m)));
  for (const std::filesystem::path& file : files) WAYFIX_RETURN_IF_ERROR(CheckWritable(file));
  return std::vector<std::string>(files.begin(), files.end());
}

absl::StatusOr<std::string> MapFormatFlags::Write(const std::string& path, const MapCloud& points,
                                                  double resolution_m) const {
  const MapFileOptions options = Options(resolution_m);
  WAYFIX_RETURN_IF_ERROR(WriteMapFile(path, points, options));
  if (!NamesGrid(path)) return absl::StrFormat("%d points in %s", points.size(), path);
  WAYFIX_ASSIGN_OR_RETURN(const auto files, MapFilesFor(path, options));
  return absl::StrFormat("%d points as a grid of %g m cells in %s and %s", points.size(),
                         options.grid.cell_m, files[0].string(), files[1].string());
}

}  // namespace wayfix::cli
