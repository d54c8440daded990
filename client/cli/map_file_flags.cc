#include "client/cli/map_file_flags.h"

#include "client/cli/console.h"
#include "client/cli/text.h"
#include "proto/convert.h"

namespace wayfix::cli {

void MapFileFlags::AddTo(const Command& command) {
  command.Required("--out FILE", &path,
                   "Points as .las, .pcd or .ply, or an occupancy grid for Nav2 as .yaml");
  AddPartTo(command);
  format.AddTo(command);
}

void MapFileFlags::AddPartTo(const Command& command) {
  command.Option("--resolution M", &resolution_m, "Keep one point in each cube of this size");
  command.Option("--box BOX", &box, "Only within \"xmin ymin zmin xmax ymax zmax\"");
  command.Option("--json", &json, "Print the summary as JSON");
}

absl::Status MapFileFlags::Write(const MapCloud& points) const {
  if (points.empty()) PrintWarning("the map has no points there");
  WAYFIX_ASSIGN_OR_RETURN(const std::string written, format.Write(path, points, resolution_m));
  PrintResult(json ? ToJson({{"points", points.size()}}) : written);
  return absl::OkStatus();
}

absl::Status MapFileFlags::ParseBox(v1::Box& parsed) const {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<double> values,
                          ParseNumbers("--box", "xmin ymin zmin xmax ymax zmax", box));
  *parsed.mutable_min() = ToProto(Eigen::Vector3d(values[0], values[1], values[2]));
  *parsed.mutable_max() = ToProto(Eigen::Vector3d(values[3], values[4], values[5]));
  return absl::OkStatus();
}

}  // namespace wayfix::cli
