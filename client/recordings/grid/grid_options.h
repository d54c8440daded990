#pragma once

#include "absl/status/status.h"

namespace wayfix {

struct GridOptions {
  double cell_m = 0.05;
  // What stands between these heights above the floor is in the vehicle's way.
  double min_height_m = 0.15;
  double max_height_m = 1.8;

  absl::Status Check() const;
};

}  // namespace wayfix
