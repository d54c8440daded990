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
  void Reset();

  double time_s() const { return time_s_; }
  // The estimate's pose in the frame of the steps. That is odometry's world, unless an IMU that was
  // mounted otherwise than configured has tipped it over.
  Pose Levelled(const Estimate& estimate) const;
  bool is_tipped() const { return level_.has_value(); }
  // From the last estimate's position to this one's.
  Eigen::Vector3d ShiftTo(const Estimate& estimate) const;

  void Transfer(Archive& archive);

 private:
  // Takes the body's axes for level, once the world is known to be tipped. Returns whether it did.
  bool LevelByBody(const Estimate& estimate);

  std::optional<Eigen::Matrix3d> level_;
  std::optional<Pose> T_level_body_;
  int64_t stamp_ns_ = 0;
  double time_s_ = 0;
  bool unsettled_ = false;     // Odometry was lost or initializing.
  double sure_speed_mps_ = 0;  // When the scans last measured all of the motion.
  // The time of the last measured pose, and the projection on the directions that it left free.
  double measured_s_ = 0;
  Matrix6d free_ = Matrix6d::Zero();
};

}  // namespace wayfix::earth
