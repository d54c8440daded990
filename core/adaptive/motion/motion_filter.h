#pragma once

#include <cstdint>

#include "core/adaptive/motion/sweep_path.h"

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

// A filter's prediction of the path over a sweep, with its linearisation. The unknowns z are the
// errors of the filter's 18 states at the start of the sweep, followed by 12 process noises.
struct Forecast {
  SweepSpan span;
  PredictedPath path;
  Eigen::MatrixXd prior;     // The covariance of z.
  Eigen::MatrixXd to_terms;  // From z to the terms of the path's correction.
  Eigen::MatrixXd to_end;    // From z to the error of the states at the end.
  Eigen::VectorXd rates;  // The filter's own velocities and accelerations, predicted for the end.
  bool inertial = false;
  Vector6d velocity = Vector6d::Zero();  // The sensor's mean over the sweep, in the map's axes.
  // What Constrain has added to the states at the end, beyond the pose. Empty if it was not called.
  Eigen::VectorXd shift;

  bool aided() const { return shift.size() > 0; }
};

// Another sensor's word on the mean twist over a sweep, in the sensor frame: row * twist = value.
struct TwistMeasurement {
  Vector6d row = Vector6d::Zero();
  double value = 0;
  double sigma = 0;
  double slack = 0;  // How far off the forecast's linear velocity may be, beyond its covariance.
};

// By how much a measurement differs from its forecast, and the standard deviation of that.
struct Innovation {
  double value = 0;
  double sigma = 0;
};
Innovation InnovationOf(const TwistMeasurement& measurement, const Forecast& forecast);

// A Kalman update of the forecast itself, so that registration starts from a path that has it.
void Constrain(const TwistMeasurement& measurement, Forecast& forecast);

inline constexpr int kMotionStates = 18;

struct Posterior {
  Eigen::VectorXd error;       // Of the states at the end of the sweep.
  Eigen::MatrixXd covariance;  // Of those states, with the pose's taken relative to the map.
  Matrix6d pose_covariance;
};

// The Kalman update that both filters share. The map is built from the poses, so however long a
// direction stays unobserved, the pose is never further than about `reach_m` from the map.
Posterior Condition(const Forecast& forecast, const PathEvidence& evidence, double reach_m);

// An innovation gate: whether the scan's correction is plausible under the forecast's covariance.
bool Confirms(const PathEvidence& evidence, const Forecast& forecast);

}  // namespace wayfix
