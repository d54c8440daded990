#include "client/cli/map_file_flags.h"

#include "absl/strings/str_format.h"
#include "client/cli/console.h"
#include "client/cli/text.h"
#include "client/recordings/map_file.h"
#include "proto/convert.h"
#include "proto/map_files/map_files.h"

namespace wayfix::cli {

void MapFileFlags::AddTo(const Command& command) {
  command.Required("--out FILE", &path, "A name that ends in .pcd or .ply");
  AddPartTo(command);
}

void MapFileFlags::AddPartTo(const Command& command) {
  command.Option("--resolution M", &resolution_m, "Keep one point in each cube of this size");
  command.Option("--box BOX", &box, "Only within \"xmin ymin zmin xmax ymax zmax\"");
  command.Option("--json", &json, "Print the summary as JSON");
}

absl::Status MapFileFlags::Write(const MapCloud& points) const {
  if (points.empty()) PrintWarning("the map has no points there");
  WAYFIX_RETURN_IF_ERROR(WriteMapFile(path, points));
  PrintResult(json ? ToJson({{"points", points.size()}})
                   : absl::StrFormat("%d points in %s", points.size(), path));
  return absl::OkStatus();
}

absl::Status MapFileFlags::ParseBox(v1::Box& parsed) const {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<double> values,
                          ParseNumbers("--box", "xmin ymin zmin xmax ymax zmax", box));
  *parsed.mutable_min() = ToProto(Eigen::Vector3d(values[0], values[1], values[2]));
  *parsed.mutable_max() = ToProto(Eigen::Vector3d(values[3], values[4], values[5]));
  return absl::OkStatus();
}

absl::Status MapFileFlags::CheckPath() const {
  WAYFIX_RETURN_IF_ERROR(MapFormatOf(path).status());
  return CheckWritable(path);
}

}  // namespace wayfix::cli
