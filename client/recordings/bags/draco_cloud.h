#pragma once

#include <string>
#include <vector>

#include "client/recordings/clouds/point_table.h"

namespace wayfix {

bool IsDraco(absl::string_view bytes);

// Decodes a cloud of at most `most_points`. Draco keeps no names, so `names` are those of the
// message's fields. point_cloud_transport makes one attribute of each field, in their order; other
// encoders make one attribute of x, y and z together.
absl::StatusOr<PointTable> ParseDraco(absl::string_view bytes, std::vector<std::string> names,
                                      uint64_t most_points);

}  // namespace wayfix
