#pragma once

#include <optional>

#include "core/estimate.h"
#include "core/localization/earth/earth_filter.h"

namespace wayfix::earth {

// Turns odometry's estimates into steps, with what each may have slipped. It keeps a steady time,
// which goes on evenly when the LiDAR's clock is set.
class OdometrySteps {
 public:
  Step Add(const Estimate& estimate);
  void Reset() { T_world_body_.reset(); }

  double time_s() const { return time_s_; }
  // From the last estimate's position to this one's.
  Eigen::Vector3d ShiftTo(const Estimate& estimate) const;

  void Transfer(Archive& archive);

 private:
  std::optional<Pose> T_world_body_;
  int64_t stamp_ns_ = 0;
  double time_s_ = 0;
  bool unsettled_ = false;     // Odometry was lost or initializing.
  double sure_speed_mps_ = 0;  // When the scans last measured all of the motion.
};

}  // namespace wayfix::earth
