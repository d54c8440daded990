#include "core/published/gicp/alignment.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace wayfix {

PoseEquations& PoseEquations::operator+=(const PoseEquations& other) {
  hessian += other.hessian;
  gradient += other.gradient;
  cost += other.cost;
  squared_errors_m2 += other.squared_errors_m2;
  matches += other.matches;
  return *this;
}

Vector6d PoseEquations::Solve(double damping) const {
  if (matches < kMinMatches) return Vector6d::Zero();
  Matrix6d damped = hessian;
  damped.diagonal() *= 1 + damping;
  damped.diagonal().array() += 1e-5 * hessian.topLeftCorner<3, 3>().trace();
  const Vector6d step = damped.llt().solve(-gradient);
  // No linearisation holds this far. The comparison also stops what is not finite.
  constexpr double kMaxStep = 100;
  return step.norm() < kMaxStep ? step : Vector6d::Zero();
}

MatchQuality Alignment::quality() const {
  return {
      .points_used = points,
      .inlier_ratio = static_cast<double>(equations.matches) / std::max(points, 1U),
      .rms_residual_m = std::sqrt(equations.squared_errors_m2 / std::max(equations.matches, 1U)),
      .iterations = iterations};
}

}  // namespace wayfix
