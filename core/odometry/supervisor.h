#pragma once

#include <cstdint>

#include "core/estimate.h"

namespace wayfix {

class Archive;

// Judges the tracking state over time, in the same way for every method.
class Supervisor {
 public:
  // Settles `estimate.state` from its warnings and those before it. Once lost, it stays lost,
  // since the world frame is broken even if scans match again.
  void Review(int64_t scan_stamp_ns, Estimate& estimate);
  // Ends a loss. Call when the method has found its pose again in the map from before it.
  void Recover() {
    lost_ = false;
    poor_matches_ = 0;
  }
  void Transfer(Archive& archive);

 private:
  void CheckGap(int64_t scan_stamp_ns, Estimate& estimate);

  std::optional<int64_t> last_stamp_ns_;
  double usual_period_s_ = 0;
  int poor_matches_ = 0;  // In a row.
  bool lost_ = false;
};

}  // namespace wayfix
