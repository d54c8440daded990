#pragma once

#include <cstdint>
#include <optional>

#include "core/estimate.h"

namespace wayfix {

class Archive;

// Tells when a vehicle is parked. A part of each scan is then enough to measure its pose, and to
// notice when it drives off. This goes by the estimates alone, so a replay repeats it.
class Parking {
 public:
  // Whether the next scan is to be thinned. That goes on for kParkedScans after the last one that
  // found the vehicle parked, because the vehicle thins those too: so the poses do not depend on
  // how soon it hears of a change.
  bool thins() const { return scans_to_thin_ > 0; }

  // Takes each scan's estimate, or null if it has none or needs all its points for some other
  // reason. Returns whether the vehicle is parked.
  bool Update(const Estimate* estimate);
  void Transfer(Archive& archive);

 private:
  std::optional<Pose> T_world_rest_;
  int64_t since_ns_ = 0;
  uint32_t scans_to_thin_ = 0;
};

}  // namespace wayfix
