#include "client/cli/point_flags.h"

#include <map>

#include "client/cli/text.h"
#include "core/base/status.h"
#include "proto/convert.h"

namespace wayfix::cli {

void PointFlags::AddTo(const Command& command) {
  const Command group = command.Group("Points");
  group.Choice("--point-unit UNIT", &unit, {"m", "cm", "mm"}, "Detected unless given");
  group.Option("--min-range M", &min_range_m, "Drop nearer points");
  group.Option("--max-range M", &max_range_m, "Drop further points");
  group.Option("--crop-box BOX", &crop_box,
               "Drop the points inside \"xmin ymin zmin xmax ymax zmax\" of the LiDAR's frame");
}

absl::Status PointFlags::ApplyTo(v1::PointConfig& config) const {
  if (!unit.empty()) {
    const std::map<std::string, double> metres = {{"m", 1}, {"cm", 0.01}, {"mm", 0.001}};
    if (!metres.contains(unit)) {
      return absl::InvalidArgumentError("point_unit must be m, cm or mm, not '" + unit + "'");
    }
    config.set_metres_per_unit(metres.at(unit));
  }
  if (min_range_m) config.set_min_range_m(*min_range_m);
  if (max_range_m) config.set_max_range_m(*max_range_m);
  if (crop_box.empty()) return absl::OkStatus();
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<double> box,
                          ParseNumbers("the crop box", "xmin ymin zmin xmax ymax zmax", crop_box));
  *config.mutable_crop_box()->mutable_min() = ToProto(Eigen::Vector3d(box[0], box[1], box[2]));
  *config.mutable_crop_box()->mutable_max() = ToProto(Eigen::Vector3d(box[3], box[4], box[5]));
  return absl::OkStatus();
}

}  // namespace wayfix::cli
