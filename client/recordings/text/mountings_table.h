#pragma once

#include <string>
#include <vector>

#include "client/recordings/io/input.h"
#include "core/geometry/se3.h"

namespace wayfix {

struct Mounting {
  std::string name;
  Pose T_body_sensor;
};

// Reads a mountings.txt, whose rows are "name x y z qx qy qz qw". Refuses a name that comes twice.
absl::StatusOr<std::vector<Mounting>> ReadMountings(Input input);

}  // namespace wayfix
