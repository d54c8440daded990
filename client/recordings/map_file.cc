#include "client/recordings/map_file.h"

#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/io/output_file.h"
#include "core/base/status.h"
#include "proto/map_files/map_files.h"

namespace wayfix {

absl::StatusOr<MapCloud> ReadMapFile(const std::filesystem::path& path) {
  WAYFIX_RETURN_IF_ERROR(MapFormatOf(path.native()).status());
  WAYFIX_ASSIGN_OR_RETURN(const PointTable table, ReadCloudFile(path));
  return table.ToMapCloud();
}

absl::Status WriteMapFile(const std::filesystem::path& path, const MapCloud& points) {
  WAYFIX_ASSIGN_OR_RETURN(const MapFormat format, MapFormatOf(path.native()));
  return ReplaceFile(path, EncodeMapFile(points, format));
}

}  // namespace wayfix
