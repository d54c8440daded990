#pragma once

#include "core/adaptive/motion/motion_filter.h"

namespace wayfix {

// Motion from LiDAR alone. The states are pose, velocity and acceleration. The strength of the
// process noise is learnt on the way: little for a car, much for a hand.
//
// Within a sweep, point times show the acceleration, and the noise is a white jerk. Between sweeps,
// and so always without point times, it is a white acceleration. An acceleration taken from three
// poses half a second apart would be extrapolated far past the next one.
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
  void RestrainWeakMotion(const Matrix6d& pose_covariance, double reach_m, Vector6d& velocity);
  void LearnGapNoise(const Vector6d& correction, double gap_s);

  MotionState state_;
  Vector6d acceleration_ = Vector6d::Zero();
  Eigen::Matrix<double, kMotionStates, kMotionStates> covariance_ =
      Eigen::Matrix<double, kMotionStates, kMotionStates>::Zero();
  Eigen::Vector2d jerk_density_{30, 30};    // Linear in m^2/s^5, angular in rad^2/s^5.
  Eigen::Vector2d gap_density_{0.3, 0.03};  // Of the white acceleration, in m^2/s^3 and rad^2/s^3.
  double measured_speed_ = 0;  // A running mean over the sweeps that fixed the position.
};

}  // namespace wayfix
