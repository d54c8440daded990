#include "core/adaptive/motion/sweep_path.h"

#include <algorithm>
#include <cmath>

#include "core/base/time.h"
#include "core/geometry/dense.h"

namespace wayfix {
namespace {

// time^power / power!, and zero for a negative power.
double Taylor(double time, int power) {
  double value = power < 0 ? 0 : 1;
  for (int k = 1; k <= power; ++k) value *= time / k;
  return value;
}

}  // namespace

SplineBasis SplineAt(double time_s, double duration_s, int derivative) {
  const double second = Taylor(std::max(time_s - duration_s / 2, 0.0), 3 - derivative);
  return {Taylor(time_s, -derivative), Taylor(time_s, 1 - derivative),
          Taylor(time_s, 2 - derivative), Taylor(time_s, 3 - derivative) - second, second};
}

Vector6d Evaluate(const SplineBasis& basis, const Eigen::VectorXd& terms) {
  return Eigen::Map<const Eigen::Matrix<double, 6, kSplineTerms>>(terms.data()) * basis;
}

Eigen::MatrixXd AsMatrix(const SplineBasis& basis) {
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(6, kSplineSize);
  for (int i = 0; i < kSplineSize; ++i) matrix(i % 6, i) = basis[i / 6];
  return matrix;
}

Pose Corrected(const Pose& pose, const Vector6d& correction) {
  return MakePose(ExpSo3(correction.tail<3>()) * pose.linear(),
                  pose.translation() + correction.head<3>());
}

Vector6d CorrectionBetween(const Pose& from, const Pose& to) {
  Vector6d correction;
  correction << to.translation() - from.translation(),
      LogSo3(to.linear() * from.linear().transpose());
  return correction;
}

Matrix6d Turned(const Eigen::Matrix3d& rotation) {
  return Adjoint(MakePose(rotation, Eigen::Vector3d::Zero()));
}

Matrix6d DiagonalCovariance(double linear_sigma, double angular_sigma) {
  Matrix6d covariance = Matrix6d::Zero();
  for (int i = 0; i < 6; ++i) covariance(i, i) = std::pow(i < 3 ? linear_sigma : angular_sigma, 2);
  return covariance;
}

double SweepSpan::duration_s() const { return ToSeconds(end_ns - begin_ns); }

SweepPoses PredictedPath::CorrectedBy(const Eigen::VectorXd& terms) const {
  SweepPoses corrected;
  for (int s = 0; s <= kSlices; ++s) {
    corrected[s] =
        Corrected(poses[s], Evaluate(SplineAt(duration_s * s / kSlices, duration_s), terms));
  }
  return corrected;
}

double PredictedPath::SpreadAt(double range_m) const {
  const SplineBasis basis = SplineAt(duration_s, duration_s);
  double variance = 0;
  for (int row = 0; row < kSplineSize; ++row) {
    const double lever2 = row % 6 < 3 ? 1 : range_m * range_m;
    for (int column = row % 6; column < kSplineSize; column += 6) {
      variance += lever2 * basis[row / 6] * basis[column / 6] * covariance(row, column);
    }
  }
  return std::sqrt(variance / 3);
}

double Surprise(const PredictedPath& path, const PathEvidence& evidence) {
  const double expected = evidence.gain.cwiseProduct(path.covariance).sum();
  return evidence.pull.dot(Times(path.covariance, evidence.pull).col(0)) / std::max(expected, 1.0);
}

}  // namespace wayfix
