#include "core/motion/kinematic_filter.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/base/tune.h"

namespace wayfix {
namespace {

// Across a gap an acceleration fades with this time constant, since none lasts.
constexpr double kFadeS = 0.4;
// After a longer gap the motion before it says nothing more.
constexpr double kLongestGapS = 3;
constexpr double kLongestOverlapS = 0.2;

Matrix6d Diagonal(double linear, double angular) {
  return Vector6d(linear, linear, linear, angular, angular, angular).asDiagonal();
}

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

void KinematicFilter::Start(const MotionState& state, double speed_sigma, double turn_sigma) {
  state_ = state;
  acceleration_.setZero();
  covariance_.setZero();
  covariance_.block<6, 6>(0, 0) = state.pose_covariance;
  covariance_.block<6, 6>(6, 6) = Diagonal(speed_sigma * speed_sigma, turn_sigma * turn_sigma);
  covariance_.block<6, 6>(12, 12) = JerkDensity() * kFadeS / 2;
}

Matrix6d KinematicFilter::JerkDensity() const {
  return Diagonal(jerk_density_[0], jerk_density_[1]);
}

Forecast KinematicFilter::Predict(const SweepSpan& span) const {
  const double gap_s =
      std::clamp(ToSeconds(span.begin_ns - state_.stamp_ns), -kLongestOverlapS, kLongestGapS);
  const double duration_s = span.duration_s();
  const Eigen::Matrix3d over_gap = GapTransition(gap_s);
  const Pose begin =
      Corrected(state_.T_map_sensor, gap_s * state_.velocity + over_gap(0, 2) * acceleration_);
  const Vector6d velocity = state_.velocity + over_gap(1, 2) * acceleration_;
  const Vector6d acceleration =
      over_gap(2, 2) * acceleration_ * (duration_s > 0 ? TUNE(ADAMP, 1) : 1);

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
      transition * Eigen::MatrixXd(covariance_) * transition.transpose() +
      OverAxes(GapNoise(gap_s), JerkDensity());
  forecast.prior.topLeftCorner<6, 6>() +=
      Diagonal(std::pow(TUNE(KJP, 0.0003), 2), std::pow(TUNE(KJR, 1e-5), 2));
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

void KinematicFilter::Update(const Forecast& forecast, const PathEvidence& evidence) {
  const Posterior posterior = Condition(forecast, evidence);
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
            Orthonormalized(Corrected(forecast.path.poses.back(), correction)), velocity,
            covariance_.topLeftCorner<6, 6>()};
}

void KinematicFilter::LearnJerk(const Vector6d& surprise, double elapsed_s) {
  // The floor lets a parked vehicle drive off; the ceiling is a violent shake.
  const Eigen::Vector2d floor(TUNE(QT, 1), TUNE(QR, 0.1));
  const Eigen::Vector2d ceiling(1000, 10'000);
  const Eigen::Vector2d seen =
      TUNE(QK, 1.5) *
      Eigen::Vector2d(surprise.head<3>().squaredNorm(), surprise.tail<3>().squaredNorm()) /
      (3 * std::max(elapsed_s, 0.01));
  jerk_density_ = (0.8 * jerk_density_ + 0.2 * seen).cwiseMax(floor).cwiseMin(ceiling);
}

void KinematicFilter::Transfer(Archive& archive) {
  archive(state_, acceleration_, covariance_, jerk_density_);
}

}  // namespace wayfix
