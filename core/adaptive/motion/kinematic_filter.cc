#include "core/adaptive/motion/kinematic_filter.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/dense.h"

namespace wayfix {
namespace {

// The time constant with which a predicted acceleration decays (Singer's model).
constexpr double kFadeS = 1;
// After a longer gap the motion before it says nothing more.
constexpr double kLongestGapS = 3;
constexpr double kLongestOverlapS = 0.2;

// The Kronecker product of a matrix over (pose, velocity, acceleration) with one over the six axes.
Eigen::MatrixXd OverAxes(const Eigen::Matrix3d& orders, const Matrix6d& axes) {
  Eigen::MatrixXd product(kMotionStates, kMotionStates);
  for (int i = 0; i < 9; ++i)
    product.block<6, 6>(i / 3 * 6, i % 3 * 6) = orders(i / 3, i % 3) * axes;
  return product;
}

Eigen::Matrix3d GapTransition(double gap_s) {
  const double left = std::exp(-gap_s / kFadeS);
  Eigen::Matrix3d transition;
  transition << 1, gap_s, kFadeS * (gap_s - kFadeS * (1 - left)), 0, 1, kFadeS * (1 - left), 0, 0,
      left;
  return transition;
}

// The covariance that white jerk of unit density leaves over a gap, by the midpoint rule.
Eigen::Matrix3d GapNoise(double gap_s) {
  constexpr int kSteps = 4;
  Eigen::Matrix3d noise = Eigen::Matrix3d::Zero();
  for (int i = 0; i < kSteps; ++i) {
    const Eigen::Vector3d effect = GapTransition(gap_s * (i + 0.5) / kSteps).col(2);
    noise += effect * effect.transpose() * std::abs(gap_s) / kSteps;
  }
  return noise;
}

}  // namespace

void KinematicFilter::Start(const MotionState& state) {
  state_ = state;
  acceleration_ << state.acceleration, Eigen::Vector3d::Zero();
  covariance_.setZero();
  covariance_.block<6, 6>(0, 0) = state.pose_covariance;
  covariance_.block<6, 6>(6, 6) = DiagonalCovariance(state.speed_sigma, 0.1);
  covariance_.block<6, 6>(12, 12) = JerkDensity() * 0.2;
}

void KinematicFilter::Loosen() {
  covariance_.block<6, 6>(0, 0) += DiagonalCovariance(0.3, 0.1);
  covariance_.block<6, 6>(6, 6) += DiagonalCovariance(2, 1);
  covariance_.block<6, 6>(12, 12) += DiagonalCovariance(5, 10);
}

Matrix6d KinematicFilter::JerkDensity() const {
  return DiagonalCovariance(std::sqrt(jerk_density_[0]), std::sqrt(jerk_density_[1]));
}

Forecast KinematicFilter::Predict(const SweepSpan& span) const {
  const double gap_s =
      std::clamp(ToSeconds(span.begin_ns - state_.stamp_ns), -kLongestOverlapS, kLongestGapS);
  const double duration_s = span.duration_s();
  Eigen::Matrix3d over_gap = GapTransition(gap_s);
  over_gap(2, 2) *= std::exp(-duration_s / kFadeS);  // The spline's own acceleration does not fade.
  const Pose begin =
      Corrected(state_.T_map_sensor, gap_s * state_.velocity + over_gap(0, 2) * acceleration_);
  const Vector6d velocity = state_.velocity + over_gap(1, 2) * acceleration_;
  const Vector6d acceleration = over_gap(2, 2) * acceleration_;

  Forecast forecast{.span = span, .path = {.duration_s = duration_s}};
  for (int s = 0; s <= kSlices; ++s) {
    const double time_s = duration_s * s / kSlices;
    forecast.path.poses[s] = Corrected(begin, time_s * (velocity + time_s / 2 * acceleration));
  }
  Vector6d end_velocity = velocity + duration_s * acceleration;
  const Eigen::Vector3d turn = duration_s * (velocity + duration_s / 2 * acceleration).tail<3>();
  end_velocity.tail<3>() = RightJacobianSo3(-turn) * end_velocity.tail<3>();
  forecast.rates.resize(12);
  forecast.rates << end_velocity, acceleration;

  const Eigen::MatrixXd transition = OverAxes(over_gap, Matrix6d::Identity());
  forecast.prior = Eigen::MatrixXd::Zero(kSplineSize, kSplineSize);
  forecast.prior.topLeftCorner(kMotionStates, kMotionStates) =
      Sandwich(transition, covariance_) + OverAxes(GapNoise(gap_s), JerkDensity());
  forecast.prior.topLeftCorner<6, 6>() += DiagonalCovariance(3e-4, 1e-5);
  if (duration_s > 0) {
    forecast.prior.block<6, 6>(18, 18) = forecast.prior.block<6, 6>(24, 24) =
        JerkDensity() * 2 / duration_s;
  }
  forecast.path.covariance = forecast.prior;
  forecast.to_terms = Eigen::MatrixXd::Identity(kSplineSize, kSplineSize);
  forecast.to_end.resize(kMotionStates, kSplineSize);
  for (int order = 0; order < 3; ++order) {
    forecast.to_end.middleRows(6 * order, 6) = AsMatrix(SplineAt(duration_s, duration_s, order));
  }
  return forecast;
}

void KinematicFilter::Update(const Forecast& forecast, const PathEvidence& evidence,
                             double reach_m) {
  const Posterior posterior = Condition(forecast, evidence, reach_m);
  const Vector6d correction = posterior.error.head<6>();
  const Eigen::Vector3d turn = correction.tail<3>();
  Vector6d velocity;
  velocity << forecast.rates.head<3>() + posterior.error.segment<3>(6),
      ExpSo3(turn) * forecast.rates.segment<3>(3) +
          RightJacobianSo3(-turn) * posterior.error.segment<3>(9);

  LearnJerk(posterior.error.tail<6>(), ToSeconds(forecast.span.end_ns - state_.stamp_ns));
  acceleration_ = forecast.rates.tail<6>() + posterior.error.tail<6>();
  covariance_ = posterior.covariance;
  state_ = {forecast.span.end_ns,
            Orthonormalized(Corrected(forecast.path.poses.back(), correction)),
            velocity,
            posterior.pose_covariance,
            acceleration_.head<3>(),
            std::sqrt(covariance_.diagonal().segment<3>(6).maxCoeff())};
}

void KinematicFilter::LearnJerk(const Vector6d& surprise, double elapsed_s) {
  // The floor lets a parked vehicle drive off; the ceiling is a violent shake.
  const Eigen::Vector2d floor(1, 0.1);
  const Eigen::Vector2d ceiling(1000, 10'000);
  constexpr double kMargin = 1.5;  // The filter sees only a part of each jerk.
  const Eigen::Vector2d seen =
      kMargin *
      Eigen::Vector2d(surprise.head<3>().squaredNorm(), surprise.tail<3>().squaredNorm()) /
      (3 * std::max(elapsed_s, 0.01));
  jerk_density_ = (0.8 * jerk_density_ + 0.2 * seen).cwiseMax(floor).cwiseMin(ceiling);
}

void KinematicFilter::Transfer(Archive& archive) {
  archive(state_, acceleration_, covariance_, jerk_density_);
}

}  // namespace wayfix
