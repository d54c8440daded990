#pragma once

#include <cstdint>

#include "core/motion/sweep_path.h"

namespace wayfix {

class Archive;

// The sensor's motion at one instant. Vectors and covariances are in the map's axes.
struct MotionState {
  int64_t stamp_ns = 0;
  Pose T_map_sensor = Pose::Identity();
  Vector6d velocity = Vector6d::Zero();
  Matrix6d pose_covariance = Matrix6d::Zero();
  Eigen::Vector3d acceleration = Eigen::Vector3d::Zero();  // Rough.
  double speed_sigma = 0.3;                                // Of the linear velocity, in m/s.

  // The velocity in the sensor frame.
  Vector6d Twist() const;
  void Transfer(Archive& archive);
};

// What a filter expects of a sweep: the path, and how its unknowns z, which are the error of its 18
// states at the sweep's start and then 12 noises, move that path and the states at the sweep's end.
struct Forecast {
  SweepSpan span;
  PredictedPath path;
  Eigen::MatrixXd prior;     // The covariance of z.
  Eigen::MatrixXd to_terms;  // From z to the terms of the path's correction.
  Eigen::MatrixXd to_end;    // From z to the error of the states at the end.
  Eigen::VectorXd rates;  // The filter's own velocities and accelerations, predicted for the end.
  bool inertial = false;
};

inline constexpr int kMotionStates = 18;

struct Posterior {
  Eigen::VectorXd error;       // Of the states at the end of the sweep.
  Eigen::MatrixXd covariance;  // Of those states, with the pose's taken relative to the map.
  Matrix6d pose_covariance;
};

// The Kalman update that both filters share. The map is built from the poses, so however long a
// direction stays unobserved, the pose is never further than about `reach_m` from the map.
Posterior Condition(const Forecast& forecast, const PathEvidence& evidence, double reach_m);

// Whether the scan's correction is one that the forecast could have expected.
bool Confirms(const PathEvidence& evidence, const Forecast& forecast);

}  // namespace wayfix
