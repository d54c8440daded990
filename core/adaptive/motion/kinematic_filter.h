#pragma once

#include "core/adaptive/motion/motion_filter.h"

namespace wayfix {

// Motion from LiDAR alone. The states are pose, velocity and acceleration, and the jerk is white
// noise whose strength is learnt on the way: little for a car, much for a hand.
class KinematicFilter {
 public:
  // Takes over at `state`, whose velocity need only be rough.
  void Start(const MotionState& state);
  // Widens the covariance, for when the motion may have changed suddenly.
  void Loosen();

  Forecast Predict(const SweepSpan& span) const;
  void Update(const Forecast& forecast, const PathEvidence& evidence, double reach_m);

  const MotionState& state() const { return state_; }
  void Transfer(Archive& archive);

 private:
  Matrix6d JerkDensity() const;
  void LearnJerk(const Vector6d& surprise, double elapsed_s);

  MotionState state_;
  Vector6d acceleration_ = Vector6d::Zero();
  Eigen::Matrix<double, kMotionStates, kMotionStates> covariance_ =
      Eigen::Matrix<double, kMotionStates, kMotionStates>::Zero();
  Eigen::Vector2d jerk_density_{30, 30};  // Linear in m^2/s^5, angular in rad^2/s^5.
};

}  // namespace wayfix
