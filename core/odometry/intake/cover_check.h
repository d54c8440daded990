#pragma once

#include <optional>

#include "core/base/health.h"
#include "core/scan/cloud.h"

namespace wayfix {

class Archive;

// Notices a hand, a tarpaulin or a lid over the sensor. A cover fits itself perfectly from scan to
// scan, so any method would be sure that the vehicle stands still.
class CoverCheck {
 public:
  // Returns a warning if the view has suddenly closed in, and has not opened again. Call with each
  // sweep that has enough points.
  std::optional<Warning> Review(const Cloud& points);

  void Transfer(Archive& archive);

 private:
  float usual_reach_m_ = 0;
};

}  // namespace wayfix
