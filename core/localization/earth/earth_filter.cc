#include "core/localization/earth/earth_filter.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/geometry/dense.h"
#include "core/localization/earth/fix_errors.h"

namespace wayfix::earth {
namespace {

using Eigen::Matrix2d;
using Eigen::Matrix3d;
using Eigen::Vector2d;
using Eigen::Vector3d;

// Variances that odometry gains, in m^2 and rad^2. Over a straight 100 m they give 0.2 m and
// 0.1 degrees. Without a gyro, sweeps are deskewed badly in turns.
constexpr double kPositionPerMetre = 4e-4;
constexpr double kAnglePerMetre = 3e-8;
constexpr double kAnglePerRadian = 1e-6;
constexpr double kAnglePerRadianWithoutGyro = 3e-5;
// A LiDAR measures true lengths, to within this. The scale changes far less than the heading.
constexpr double kScaleSigma = 0.003;
constexpr double kScalePerMetre = 2e-9;

constexpr double kOwnHeadingSigmaRad = 0.002;  // Of one pose, and of the LiDAR's mounting.
constexpr double kSlopeSigma = 0.1;  // Without an IMU, the world is as level as the first pose.
constexpr double kMaxSlope = 0.7;
constexpr double kLatencySigmaS = 0.1;  // Drivers often stamp a fix when it arrives.
// Receivers differ in how much of their error is new in each fix. This share suits both extremes.
constexpr double kWhiteShare = 0.7;
constexpr double kGateSigmas = 4.5;
// A fix this near is no reflection, whatever it claims. The antenna's mounting may be a bit off.
constexpr double kNeverRejectedM = 1;
constexpr double kMisfitMemoryS = 10;
constexpr double kMaxHeadingSigmaRad = 0.1;
constexpr double kLinearHeadingRad = 0.03;  // Within this, the unit circle is as good as straight.
constexpr double kScaleTolerance = 0.1;
constexpr double kRecentreM = 200;  // The Earth curves by 3 mm in this distance.

double LargestEigenvalue(const Matrix2d& m) {
  return m.trace() / 2 + std::hypot((m(0, 0) - m(1, 1)) / 2, m(0, 1));
}

Matrix2d AsRotation(const Vector2d& cosine_sine) {
  return Matrix2d{{cosine_sine.x(), -cosine_sine.y()}, {cosine_sine.y(), cosine_sine.x()}};
}

Eigen::Array2d SigmasOf(const GnssFix& fix) {
  return {fix.sigma_horizontal_m, fix.sigma_vertical_m};
}

Vector3d PerAxis(const Eigen::Array2d& values) { return {values[0], values[0], values[1]}; }

}  // namespace

EarthFilter::EarthFilter(const Sighting& first)
    : origin_(first.fix.position),
      fix_time_s_(first.time_s),
      wander_m_(SigmasOf(first.fix)),
      lasting_m_(wander_m_) {
  ForgetAxes();
  covariance_.diagonal().segment<3>(kPosition) =
      (100 * (PerAxis(wander_m_).array() + first.offset.norm() + 1)).square();
  covariance_.diagonal().segment<3>(kWander) = PerAxis(wander_m_.square());
  covariance_(kLatency, kLatency) = kLatencySigmaS * kLatencySigmaS;
  Fuse(first);
}

void EarthFilter::ForgetAxes() {
  scale_held_ = false;
  state_.segment<4>(kHeading).setZero();
  covariance_.middleRows<4>(kHeading).setZero();
  covariance_.middleCols<4>(kHeading).setZero();
  covariance_.diagonal().segment<2>(kHeading).setConstant(0.5);
  covariance_.diagonal().segment<2>(kSlope).setConstant(kSlopeSigma * kSlopeSigma);
}

Vector3d EarthFilter::Turned(const Vector3d& vector, Jacobian& jacobian) const {
  // The least rotation that levels odometry's world.
  const Vector2d slope = state_.segment<2>(kSlope).cwiseMax(-kMaxSlope).cwiseMin(kMaxSlope);
  const double upright = std::sqrt(1 - slope.squaredNorm());
  const double rise = slope.dot(vector.head<2>());
  const Vector2d level = vector.head<2>() - (rise / (1 + upright) + vector.z()) * slope;

  jacobian.setZero();
  jacobian.block<2, 2>(0, kHeading) = AsRotation(level);
  jacobian.block<1, 2>(2, kSlope) = vector.head<2>();
  const Vector2d east_north = AsRotation(level) * state_.segment<2>(kHeading);
  return {east_north.x(), east_north.y(), rise + upright * vector.z()};
}

void EarthFilter::Move(const Step& step) {
  if (step.broken) ForgetAxes();
  Jacobian jacobian;
  state_.segment<3>(kPosition) += Turned(step.shift, jacobian);
  Covariance transition = Covariance::Identity();
  transition.middleRows<3>(kPosition) += jacobian;
  covariance_ = Sandwich(transition, covariance_);

  const Matrix3d slip_m = slip_m_ + step.slip_m;
  // The growth of the variance, in a form that stays positive when the slip's direction changes.
  Matrix3d slipped = (slip_m.trace() + slip_m_.trace()) * step.slip_m;
  if (HasHeading()) {
    Matrix3d turn = Matrix3d::Identity();
    turn.topLeftCorner<2, 2>() = AsRotation(state_.segment<2>(kHeading));
    slipped = Sandwich(turn, slipped);
  } else {
    slipped =
        PerAxis({LargestEigenvalue(slipped.topLeftCorner<2, 2>()), slipped(2, 2)}).asDiagonal();
  }
  const double distance_m = step.shift.norm();
  covariance_.block<3, 3>(kPosition, kPosition) +=
      slipped + kPositionPerMetre * distance_m * Matrix3d::Identity();
  const double angle =
      kAnglePerMetre * distance_m +
      (step.with_gyro ? kAnglePerRadian : kAnglePerRadianWithoutGyro) * step.turn_rad +
      (2 * slip_rad_ + step.slip_rad) * step.slip_rad;
  covariance_.diagonal().segment<4>(kHeading).array() += angle;
  if (scale_held_ && step.slip_rad == 0) {
    const Vector2d along = state_.segment<2>(kHeading).normalized();
    covariance_.block<2, 2>(kHeading, kHeading) +=
        (kScalePerMetre * distance_m - angle) * along * along.transpose();
  }
  slip_m_ = slip_m;
  slip_rad_ += step.slip_rad;
  if (state_.segment<3>(kPosition).norm() > kRecentreM) Recentre();
}

void EarthFilter::Recentre() {
  const Pose T_ecef_old = EnuFrame(origin_);
  origin_ = FromEcef(T_ecef_old * Vector3d(state_.segment<3>(kPosition)));
  const Matrix3d turn = EnuFrame(origin_).linear().transpose() * T_ecef_old.linear();
  Covariance transition = Covariance::Identity();
  for (const int part : {kPosition, kHeading, kWander}) {
    transition.block<2, 2>(part, part) = AsRotation(turn.col(0).head<2>().normalized());
  }
  state_.segment<3>(kPosition).setZero();
  state_ = Times(transition, state_);
  covariance_ = Sandwich(transition, covariance_);
}

void EarthFilter::Wander(const Sighting& sighting) {
  const double keep = std::exp(-std::abs(sighting.time_s - fix_time_s_) / kWanderS);
  const Eigen::Array2d stated_m = SigmasOf(sighting.fix);
  // A stated sigma that only flickers does not make the error a new one.
  const Eigen::Array2d sigma_m = ((stated_m / wander_m_).log().abs() > 0.4)
                                     .select(stated_m, stated_m + keep * (wander_m_ - stated_m));
  const Eigen::Array2d kept = keep * (sigma_m / wander_m_).square().min(1);
  State factors = State::Ones();
  factors.segment<3>(kWander) = PerAxis(kept);
  state_.array() *= factors.array();
  covariance_.array() *= (factors * factors.transpose()).array();
  covariance_.diagonal().segment<3>(kWander) +=
      PerAxis(sigma_m.square() - (kept * wander_m_).square());
  wander_m_ = sigma_m;
  lasting_m_ = stated_m.min(stated_m + keep * (lasting_m_ - stated_m));
}

Vector3d EarthFilter::Innovation(const Sighting& sighting, Jacobian& jacobian) const {
  const Vector3d velocity = Turned(sighting.velocity, jacobian);
  const Vector3d expected =
      state_.segment<3>(kPosition) + state_.segment<3>(kWander) +
      Turned(sighting.offset - state_[kLatency] * sighting.velocity, jacobian);
  jacobian.middleCols<3>(kPosition).setIdentity();
  jacobian.middleCols<3>(kWander).setIdentity();
  if (HasHeading()) jacobian.col(kLatency) = -velocity;
  return EnuFrame(origin_).inverse() * ToEcef(sighting.fix.position) - expected;
}

double EarthFilter::DistanceTo(const Sighting& sighting) const {
  Jacobian unused;
  return Innovation(sighting, unused).norm();
}

bool EarthFilter::Fuse(const Sighting& sighting) {
  EarthFilter next = *this;
  next.Wander(sighting);
  Jacobian jacobian;
  const Vector3d innovation = next.Innovation(sighting, jacobian);
  Matrix3d noise = PerAxis((kWhiteShare * SigmasOf(sighting.fix)).square()).asDiagonal();
  const Matrix3d predicted = Sandwich(jacobian, next.covariance_);
  const Vector2d horizontal = innovation.head<2>();
  const double squared =
      horizontal.dot(Matrix2d((predicted + noise).topLeftCorner<2, 2>()).inverse() * horizontal);
  if (!(squared < kGateSigmas * kGateSigmas || horizontal.norm() < kNeverRejectedM)) return false;
  // A fix on the other side of the Earth is straight below.
  if (!(std::abs(innovation.z()) < 1e5)) return false;
  const double share = std::clamp((sighting.time_s - fix_time_s_) / kMisfitMemoryS, 0.0, 0.1);

  // An altitude that jumps alone gets little weight, until it has stayed there.
  const double rise_m = innovation.z();
  next.missed_rise_m_ += share * (rise_m - missed_rise_m_);
  if (rise_m * rise_m > kGateSigmas * kGateSigmas * (predicted(2, 2) + noise(2, 2))) {
    if (next.missed_rise_m_ / rise_m > 0.7) {
      next.covariance_(kPosition + 2, kPosition + 2) += rise_m * rise_m;
    } else {
      noise(2, 2) = 100 * rise_m * rise_m;
    }
  }
  next.Correct(jacobian, innovation, noise);
  next.HoldScale();
  const double wandered = (next.state_.segment<2>(kWander) / next.wander_m_[0]).squaredNorm();
  next.misfit_ += share * (std::max(squared, wandered) / 2 - misfit_);
  next.fix_time_s_ = sighting.time_s;
  next.slip_m_.setZero();
  next.slip_rad_ = 0;
  *this = std::move(next);
  return true;
}

void EarthFilter::Correct(const Eigen::MatrixXd& jacobian, const Eigen::MatrixXd& innovation,
                          const Eigen::MatrixXd& noise) {
  const Eigen::MatrixXd gain =
      SolveSquare(Sandwich(jacobian, covariance_) + noise, Times(jacobian, covariance_))
          .transpose();
  state_ += Times(gain, innovation);
  covariance_ =
      Sandwich(Covariance::Identity() - Times(gain, jacobian), covariance_) + Sandwich(gain, noise);
}

void EarthFilter::HoldScale() {
  const Vector2d heading = state_.segment<2>(kHeading);
  const double sigma = HeadingSigma(), excess = heading.norm() - 1;
  if (scale_held_ || sigma > kLinearHeadingRad || std::abs(excess) > 3 * sigma) return;
  scale_held_ = true;
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(1, kSize);
  jacobian.block<1, 2>(0, kHeading) = heading.normalized();
  Correct(jacobian, Eigen::MatrixXd::Constant(1, 1, -excess),
          Eigen::MatrixXd::Constant(1, 1, kScaleSigma * kScaleSigma));
}

double EarthFilter::HeadingSigma() const {
  return std::sqrt(LargestEigenvalue(covariance_.block<2, 2>(kHeading, kHeading)));
}

double EarthFilter::sigma_horizontal_m() const {
  return std::sqrt(LargestEigenvalue(covariance_.block<2, 2>(kPosition, kPosition)));
}

bool EarthFilter::HasHeading() const { return HeadingSigma() < kMaxHeadingSigmaRad; }

bool EarthFilter::HasWrongScale() const {
  return std::abs(state_.segment<2>(kHeading).norm() - 1) > kScaleTolerance + 4 * HeadingSigma();
}

double EarthFilter::ClearLatency() const {
  const double latency_s = state_[kLatency];
  return latency_s * latency_s > 9 * covariance_(kLatency, kLatency) ? latency_s : 0;
}

EarthPose EarthFilter::PoseAt(const Vector3d& shift, const Vector3d& forward) const {
  Jacobian jacobian;
  const Vector3d position = state_.segment<3>(kPosition) + Turned(shift, jacobian);
  jacobian.middleCols<3>(kPosition).setIdentity();
  const double inflation = std::max(misfit_, 1.0);
  const Matrix3d covariance = inflation * Sandwich(jacobian, covariance_);
  const Eigen::Array2d lasting = inflation * (kLastingShare * lasting_m_).square();
  EarthPose pose{.position = FromEcef(EnuFrame(origin_) * position),
                 .sigma_horizontal_m =
                     std::sqrt(LargestEigenvalue(covariance.topLeftCorner<2, 2>()) + lasting[0]),
                 .sigma_vertical_m =
                     std::sqrt(covariance(2, 2) + lasting[1] + missed_rise_m_ * missed_rise_m_)};
  if (!HasHeading()) return pose;
  pose.heading = HeadingOf(Turned(forward, jacobian),
                           std::hypot(std::sqrt(inflation) * HeadingSigma(), kOwnHeadingSigmaRad),
                           std::sqrt(LargestEigenvalue(covariance_.block<2, 2>(kSlope, kSlope))));
  return pose;
}

void EarthFilter::Transfer(Archive& archive) {
  archive(origin_, state_, covariance_, fix_time_s_, wander_m_, lasting_m_, scale_held_, misfit_,
          missed_rise_m_, slip_m_, slip_rad_);
}

}  // namespace wayfix::earth
