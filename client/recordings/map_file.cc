#include "client/recordings/map_file.h"

#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/grid/grid_files.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/output_file.h"

namespace wayfix {

absl::StatusOr<MapCloud> ReadMapFile(const std::filesystem::path& path, Warnings* warnings) {
  // The reader of LAS says what to do with LAZ.
  if (EndingOf(path) != ".laz") WAYFIX_RETURN_IF_ERROR(MapFormatOf(path.native()).status());
  WAYFIX_ASSIGN_OR_RETURN(const PointTable table, ReadCloudFile(path, warnings));
  return table.ToMapCloud();
}

bool NamesGrid(const std::filesystem::path& path) {
  const std::string ending = EndingOf(path);
  return ending == ".yaml" || ending == ".yml" || ending == ".pgm";
}

absl::StatusOr<std::vector<std::filesystem::path>> MapFilesFor(const std::filesystem::path& path,
                                                               const MapFileOptions& options) {
  if (NamesGrid(path)) {
    WAYFIX_RETURN_IF_ERROR(options.grid.Check());
    std::filesystem::path other = path;
    if (EndingOf(path) == ".pgm") return std::vector{other.replace_extension(".yaml"), path};
    return std::vector{path, other.replace_extension(".pgm")};
  }
  const absl::Status status = MapFormatOf(path.native(), options.las_version).status();
  if (status.ok()) return std::vector{path};
  if (EndingOf(path) == ".las" || EndingOf(path) == ".laz") return status;
  return Malformed("%s, or .yaml for an occupancy grid", status.message());
}

absl::Status WriteMapFile(const std::filesystem::path& path, const MapCloud& points,
                          const MapFileOptions& options) {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<std::filesystem::path> files,
                          MapFilesFor(path, options));
  if (NamesGrid(path)) {
    WAYFIX_ASSIGN_OR_RETURN(const OccupancyGrid grid, MakeOccupancyGrid(points, options.grid));
    return WriteGridFiles(files[0], files[1], grid);
  }
  WAYFIX_ASSIGN_OR_RETURN(const MapFormat format, MapFormatOf(path.native(), options.las_version));
  return ReplaceFile(path, EncodeMapFile(points, format));
}

}  // namespace wayfix
