#include "core/adaptive/matching/path_solver.h"

#include <algorithm>

#include "core/geometry/dense.h"

namespace wayfix {
namespace {

// (I + H C)^-1 right. This form needs no inverse of the prior, which may be singular.
Eigen::MatrixXd Solve(const Eigen::MatrixXd& hessian, const Eigen::MatrixXd& covariance,
                      const Eigen::MatrixXd& right) {
  Eigen::MatrixXd system = Times(hessian, covariance.topLeftCorner(hessian.rows(), hessian.rows()));
  system.diagonal().array() += 1;
  return SolveSquare(system, right);
}

}  // namespace

PathSolver::PathSolver(const PredictedPath& predicted, const Vector6d& offset)
    : predicted_(&predicted),
      size_(predicted.duration_s > 0 ? kSplineSize : 6),
      terms_(Eigen::VectorXd::Zero(kSplineSize)),
      hessian_(Eigen::MatrixXd::Zero(size_, size_)),
      gradient_(Eigen::VectorXd::Zero(size_)),
      last_hessian_(hessian_),
      pull_(gradient_) {
  terms_.head<6>() = offset;
  poses_ = predicted.CorrectedBy(terms_);
}

void PathSolver::Add(const MatchedCloud& points, double slack_m) {
  // Neighbouring points share the errors of their planes, so each counts for less than one.
  constexpr double kIndependence = 0.5;
  const double duration_s = predicted_->duration_s;
  for (int s = 0; s < kSlices; ++s) {
    const size_t begin = points.cloud.borders[s];
    const size_t end = points.cloud.borders[s + 1];
    if (begin == end) continue;
    const Eigen::Vector3d sensor = (poses_[s].translation() + poses_[s + 1].translation()) / 2;
    const PlaneSums sums = SumPlanes(points.placed, points.matches, begin, end,
                                     (sensor - points.placed.origin).cast<float>(),
                                     static_cast<float>(slack_m * slack_m));
    const SplineBasis basis = SplineAt(duration_s * (s + 0.5) / kSlices, duration_s);
    for (int row = 0; row < size_ / 6; ++row) {
      const double weight = kIndependence * basis[row];
      gradient_.segment<6>(6 * row) += weight * sums.gradient;
      for (int column = 0; column <= row; ++column) {
        hessian_.block<6, 6>(6 * row, 6 * column) += weight * basis[column] * sums.hessian;
      }
    }
  }
}

double PathSolver::Step(double range_m) {
  last_hessian_ = hessian_.selfadjointView<Eigen::Lower>();
  pull_ = Solve(last_hessian_, predicted_->covariance,
                Times(last_hessian_, terms_.head(size_)) - gradient_);
  hessian_.setZero();
  gradient_.setZero();

  const Eigen::VectorXd terms = Times(predicted_->covariance.leftCols(size_), pull_);
  const Eigen::VectorXd change = terms - terms_;
  terms_ = terms;
  poses_ = predicted_->CorrectedBy(terms_);

  double moved_m = 0;
  for (const double share : {0.25, 0.75}) {
    const double duration_s = predicted_->duration_s;
    const Vector6d step = Evaluate(SplineAt(share * duration_s, duration_s), change);
    moved_m = std::max(moved_m, step.head<3>().norm() + range_m * step.tail<3>().norm());
  }
  return moved_m;
}

PathEvidence PathSolver::Evidence() const {
  PathEvidence evidence;
  evidence.pull.head(size_) = pull_;
  evidence.gain.topLeftCorner(size_, size_) =
      Solve(last_hessian_, predicted_->covariance, last_hessian_);
  return evidence;
}

}  // namespace wayfix
