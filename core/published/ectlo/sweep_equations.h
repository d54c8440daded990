#pragma once

#include "core/published/ectlo/image_filter.h"
#include "core/published/gicp/alignment.h"

namespace wayfix {

using Vector12d = Eigen::Matrix<double, 12, 1>;
using Matrix12d = Eigen::Matrix<double, 12, 12>;

// The sensor's poses at both ends of a sweep. Between them it moves with a constant twist.
struct SweepEnds {
  Pose begin = Pose::Identity();
  Pose end = Pose::Identity();

  Vector6d motion() const { return LogSe3(begin.inverse() * end); }  // Tau of Eq. 8.
  Pose At(double alpha) const { return begin * ExpSe3(alpha * motion()); }
  // Eq. 16: the first six numbers move the begin, and the others the end.
  SweepEnds Plus(const Vector12d& step) const {
    return {begin * ExpSe3(step.head<6>()), end * ExpSe3(step.tail<6>())};
  }
};

// A least-squares problem in both poses, linearised for SweepEnds::Plus.
struct SweepEquations {
  Matrix12d hessian = Matrix12d::Zero();
  Vector12d gradient = Vector12d::Zero();
  double cost = 0;
  uint32_t matches = 0;  // Points with over half of the full weight.

  SweepEquations& operator+=(const SweepEquations& other);
  // Eq. 10 and 18.
  void AddLocationConstraint(const SweepEnds& poses, const Pose& expected_begin, double weight);
  // Eq. 11, 12 and 18.
  void AddVelocityConstraint(const SweepEnds& poses, const Vector6d& expected, double weight);
};

// The point-to-plane terms of Eq. 15 and 17, without the factor 1 / M. `points` are in the frame of
// poses.begin, already compensated for the motion up to each one's `alphas`.
SweepEquations PlaneEquations(const SweepEnds& poses, const Cloud& points,
                              const std::vector<float>& alphas, const FilteredPlanes& matches);

}  // namespace wayfix
