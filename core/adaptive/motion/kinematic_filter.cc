#include "core/adaptive/motion/kinematic_filter.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/dense.h"
#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

// The time constant with which a predicted acceleration decays (Singer's model).
constexpr double kFadeS = 1;
// The same between sweeps. A swing of the hand reverses within a few tenths of a second.
constexpr double kGapFadeS = 0.25;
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
  const double left = std::exp(-gap_s / kGapFadeS);
  Eigen::Matrix3d transition;
  transition << 1, gap_s, kGapFadeS * (gap_s - kGapFadeS * (1 - left)), 0, 1,
      kGapFadeS * (1 - left), 0, 0, left;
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

// The same for white acceleration of unit density.
Eigen::Matrix3d WhiteAccelerationNoise(double gap_s) {
  const double t = std::max(gap_s, 0.0);
  Eigen::Matrix3d noise;
  noise << t * t * t / 3, t * t / 2, 0, t * t / 2, t, 0, 0, 0, 0;
  return noise;
}

Matrix6d AsDensity(const Eigen::Vector2d& linear_and_angular) {
  return DiagonalCovariance(std::sqrt(linear_and_angular[0]), std::sqrt(linear_and_angular[1]));
}

Eigen::Vector2d SquaresOfHalves(const Vector6d& vector) {
  return {vector.head<3>().squaredNorm(), vector.tail<3>().squaredNorm()};
}

}  // namespace

void KinematicFilter::Start(const MotionState& state) {
  state_ = state;
  measured_speed_ = state.velocity.head<3>().norm();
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

Matrix6d KinematicFilter::JerkDensity() const { return AsDensity(jerk_density_); }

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
  forecast.velocity = velocity + duration_s / 2 * acceleration;
  forecast.rates.resize(12);
  forecast.rates << end_velocity, acceleration;

  const Eigen::MatrixXd transition = OverAxes(over_gap, Matrix6d::Identity());
  forecast.prior = Eigen::MatrixXd::Zero(kSplineSize, kSplineSize);
  forecast.prior.topLeftCorner(kMotionStates, kMotionStates) =
      Sandwich(transition, covariance_) + OverAxes(GapNoise(gap_s), JerkDensity()) +
      OverAxes(WhiteAccelerationNoise(gap_s), AsDensity(gap_density_));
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

  const bool measured = !evidence.gain.isZero();
  if (measured) {
    const bool timed = forecast.span.duration_s() > 0;
    LearnJerk(timed ? Vector6d(posterior.error.tail<6>()) : Vector6d::Zero(),
              ToSeconds(forecast.span.end_ns - state_.stamp_ns));
    LearnGapNoise(correction, ToSeconds(forecast.span.begin_ns - state_.stamp_ns));
  }
  acceleration_ = forecast.rates.tail<6>() + posterior.error.tail<6>();
  if (!measured) acceleration_.setZero();
  if (forecast.aided()) {
    measured_speed_ = velocity.head<3>().norm();
  } else {
    RestrainWeakMotion(posterior.pose_covariance, reach_m, velocity);
  }
  covariance_ = posterior.covariance;
  state_ = {forecast.span.end_ns,
            Orthonormalized(Corrected(forecast.path.poses.back(), correction)),
            velocity,
            posterior.pose_covariance,
            acceleration_.head<3>(),
            std::sqrt(covariance_.diagonal().segment<3>(6).maxCoeff())};
}

// Along a direction that the scans barely hold, a few wrong matches would set a velocity that then
// carries the next prediction further from the right ones. So there the sensor does not accelerate,
// and goes no faster than it was last seen to.
void KinematicFilter::RestrainWeakMotion(const Matrix6d& pose_covariance, double reach_m,
                                         Vector6d& velocity) {
  constexpr double kWeakReach = 0.05;
  const Eigen3 spread = DecomposeSymmetric(pose_covariance.topLeftCorner<3, 3>());
  if (!(spread.values[2] > std::pow(kWeakReach * reach_m, 2))) {
    measured_speed_ += 0.2 * (velocity.head<3>().norm() - measured_speed_);
    return;
  }
  const Eigen::Vector3d weak = spread.vectors.col(2);
  const double fastest = 1.1 * measured_speed_ + 0.1;
  const double speed = weak.dot(velocity.head<3>());
  velocity.head<3>() -= (speed - std::clamp(speed, -fastest, fastest)) * weak;
  acceleration_.head<3>() -= weak.dot(acceleration_.head<3>()) * weak;
}

void KinematicFilter::LearnJerk(const Vector6d& surprise, double elapsed_s) {
  // The floor lets a parked vehicle drive off; the ceiling is a violent shake.
  const Eigen::Vector2d floor(1, 0.1);
  const Eigen::Vector2d ceiling(1000, 10'000);
  constexpr double kMargin = 1.5;  // The filter sees only a part of each jerk.
  const Eigen::Vector2d seen =
      kMargin * SquaresOfHalves(surprise) / (3 * std::max(elapsed_s, 0.01));
  jerk_density_ = (0.8 * jerk_density_ + 0.2 * seen).cwiseMax(floor).cwiseMin(ceiling);
}

void KinematicFilter::LearnGapNoise(const Vector6d& correction, double gap_s) {
  constexpr double kShortestGapS = 0.02;
  if (gap_s < kShortestGapS) return;
  // The floor lets a vehicle in a steady cruise brake or turn.
  const Eigen::Vector2d floor(0.02, 0.002);
  const Eigen::Vector2d ceiling(30, 30);
  // In its steady state, a constant-velocity filter misses by a variance of 0.62 q t^3 an axis.
  const Eigen::Vector2d seen = SquaresOfHalves(correction) / (3 * 0.62 * std::pow(gap_s, 3));
  // One wrong match must not loosen the next ten predictions.
  gap_density_ = (0.85 * gap_density_ + 0.15 * seen.cwiseMin(20 * gap_density_))
                     .cwiseMax(floor)
                     .cwiseMin(ceiling);
}

void KinematicFilter::Transfer(Archive& archive) {
  archive(state_, acceleration_, covariance_, jerk_density_);
  if (archive.version() >= 2) archive(gap_density_, measured_speed_);
  if (archive.version() < 2) measured_speed_ = state_.velocity.head<3>().norm();
}

}  // namespace wayfix
