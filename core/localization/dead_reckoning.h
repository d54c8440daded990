#pragma once

#include <cstdint>
#include <optional>

#include "core/estimate.h"

namespace wayfix {

class Archive;

// The body's motion from one scan to the next, as far as odometry knows it.
struct OdometryStep {
  double seconds = 0.1;  // The first scan has none, and gets the usual.
  Pose motion = Pose::Identity();
  Matrix6d covariance = Matrix6d::Zero();
  // Why the vehicle may now be anywhere, for a person. Null if the step can be trusted.
  const char* interruption = nullptr;
};

// Turns odometry's estimates into steps, and adds those up in the "path frame". Unlike odometry's
// world frame, that frame does not jump when odometry levels itself or recovers from a loss.
class DeadReckoning {
 public:
  OdometryStep Advance(const Estimate& estimate);

  bool started() const { return T_world_body_.has_value(); }
  const Pose& T_path_body() const { return T_path_body_; }
  // The motion from the last scan to a later prediction.
  Pose MotionTo(const Estimate& estimate) const;
  // The z axis of odometry's world, in the path frame.
  Eigen::Vector3d Up() const;
  double elapsed_s() const { return elapsed_s_; }  // It goes on evenly when the clock is set.
  bool levelling() const { return levelling_; }

  // The first version of the localizer's state held only these.
  void Restore(const std::optional<Pose>& T_world_body, int64_t stamp_ns, bool levelling);
  void Transfer(Archive& archive);

 private:
  double SecondsTo(const Estimate& estimate) const;

  std::optional<Pose> T_world_body_;  // Odometry at the last scan.
  std::optional<Vector6d> twist_;
  int64_t stamp_ns_ = 0;
  bool levelling_ = false, lost_ = false;
  Pose T_path_body_ = Pose::Identity();
  double elapsed_s_ = 0;
  double blind_s_ = 0;  // Since a scan last measured the pose.
};

}  // namespace wayfix
