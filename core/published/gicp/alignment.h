#pragma once

#include <vector>

#include "core/base/health.h"
#include "core/geometry/se3.h"

namespace wayfix {

// A least-squares problem in one pose, linearised for a step T * ExpSe3(step).
struct PoseEquations {
  Matrix6d hessian = Matrix6d::Zero();
  Vector6d gradient = Vector6d::Zero();
  double cost = 0;               // The sum of weighted squares.
  double squared_errors_m2 = 0;  // The sum of squared distances from the surfaces.
  uint32_t matches = 0;

  PoseEquations& operator+=(const PoseEquations& other);
  // The step that minimises the cost, with each diagonal entry raised by the share `damping`.
  // Directions that nothing constrains get no step.
  Vector6d Solve(double damping = 0) const;
};

// When an iterative solver stops: at a step below both limits, or after `max_iterations`.
struct Convergence {
  int max_iterations = 32;
  double step_m = 0.01;
  double step_rad = 0.002;

  bool IsSmall(const Vector6d& step) const {
    return step.head<3>().norm() < step_m && step.tail<3>().norm() < step_rad;
  }
  bool GoesOn(int iterations_done, const Vector6d& last_step) const {
    return iterations_done < max_iterations && !IsSmall(last_step);
  }
};

// A point of the source and the surface that it matched, in the source's frame.
struct PointMatch {
  Eigen::Vector3f point;
  // Zero without a match, and shorter than 1 where the normals around the match disagree.
  Eigen::Vector3f normal = Eigen::Vector3f::Zero();
  float distance_m = 0;  // From the surface.
};

// Every so many of `points` go into Alignment::sample. It is odd, since a sensor's points repeat
// their beams with an even period.
inline size_t SampleStride(size_t points) { return points / 1024 | 1; }

// The outcome of a registration.
struct Alignment {
  Pose T_target_source = Pose::Identity();
  PoseEquations equations;  // Of the last iteration.
  uint32_t points = 0;      // That it tried to match.
  uint32_t iterations = 0;
  std::vector<PointMatch> sample;  // Of the last iteration.

  MatchQuality quality() const;
};

// Fewer matches than this do not move a pose.
inline constexpr uint32_t kMinMatches = 12;

}  // namespace wayfix
