#pragma once

#include <Eigen/Core>
#include <cstdint>

#include "core/adaptive/sampling/slices.h"

namespace wayfix {

// A motion model predicts the sensor's path over a sweep, and registration corrects it. The
// correction is a cubic spline in time with two segments. Its five terms are an offset, a rate, an
// acceleration and each segment's jerk; each term is a translation and then a rotation about the
// sensor, in the map's axes.
inline constexpr int kSplineTerms = 5;
inline constexpr int kSplineSize = 6 * kSplineTerms;
using SplineBasis = Eigen::Matrix<double, kSplineTerms, 1>;

// What each term adds, at `time_s` into the sweep, to the correction or to one of its first two
// derivatives.
SplineBasis SplineAt(double time_s, double duration_s, int derivative = 0);

// The sum of `terms` under `basis`, and the matrix that gives it.
Vector6d Evaluate(const SplineBasis& basis, const Eigen::VectorXd& terms);
Eigen::MatrixXd AsMatrix(const SplineBasis& basis);

Pose Corrected(const Pose& pose, const Vector6d& correction);
// The correction that takes `from` to `to`.
Vector6d CorrectionBetween(const Pose& from, const Pose& to);

// Turns both halves of a six-vector.
Matrix6d Turned(const Eigen::Matrix3d& rotation);
Matrix6d DiagonalCovariance(double linear_sigma, double angular_sigma);

struct SweepSpan {
  int64_t begin_ns = 0;
  int64_t end_ns = 0;  // Equal to begin_ns without point times.

  double duration_s() const;
};

struct PredictedPath {
  double duration_s = 0;
  SweepPoses poses;
  Eigen::MatrixXd covariance;  // Of the correction's terms: C.

  SweepPoses CorrectedBy(const Eigen::VectorXd& terms) const;
  // How far a point at `range_m` may be misplaced at the end of the sweep: one standard deviation.
  double SpreadAt(double range_m) const;
};

// What a scan says about a predicted path, in the form that a Kalman update needs. With H and b the
// scan's normal equations, the correction's terms are C * pull, with covariance C - C * gain * C.
struct PathEvidence {
  Eigen::VectorXd pull = Eigen::VectorXd::Zero(kSplineSize);               // (I + H C)^-1 b
  Eigen::MatrixXd gain = Eigen::MatrixXd::Zero(kSplineSize, kSplineSize);  // (I + H C)^-1 H
};

// The normalised innovation: the squared Mahalanobis length of the correction, divided by its
// expected value. It is about 1 when the motion model is right.
double Surprise(const PredictedPath& path, const PathEvidence& evidence);

}  // namespace wayfix
