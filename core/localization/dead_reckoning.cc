#include "core/localization/dead_reckoning.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/localization/align.h"

namespace wayfix {
namespace {

constexpr double kUsualIntervalS = 0.1;
constexpr double kMaxGapS = 2;
constexpr double kMaxBlindErrorM = 0.5;

bool Warns(const Estimate& estimate, WarningCode code) {
  return std::ranges::count(estimate.warnings, code, &Warning::code) > 0;
}

Matrix6d Isotropic(double position_variance, double rotation_variance) {
  Matrix6d covariance = Matrix6d::Zero();
  covariance.diagonal().head<3>().setConstant(position_variance);
  covariance.diagonal().tail<3>().setConstant(rotation_variance);
  return covariance;
}

// Process noise for one step, added to the covariance that odometry reports. It grows with
// distance, rotation and time.
Matrix6d Drift(const Pose& motion, double step_s) {
  const double distance_m = motion.translation().norm(), turn_rad = LogSo3(motion.linear()).norm();
  return Isotropic(2.5e-5 * distance_m + 1e-5 * step_s,
                   1e-7 * distance_m + 1e-5 * turn_rad + 1e-7 * step_s);
}

// Odometry adds such a turn to the covariance of the step, which is otherwise far smaller.
bool HasTurnedItsFrame(const Estimate& estimate) {
  constexpr double kLeastTurnRad = 0.003;
  return estimate.twist && estimate.covariance &&
         estimate.covariance->bottomRightCorner<3, 3>().trace() > kLeastTurnRad * kLeastTurnRad;
}

// How far a prediction strays in this time, if the vehicle brakes or turns, or the IMU errs.
double BlindErrorM(double blind_s, bool imu_fused) {
  return (imu_fused ? 0.25 : 2) * blind_s * blind_s / 2;
}

}  // namespace

double DeadReckoning::SecondsTo(const Estimate& estimate) const {
  const double step_s = ToSeconds(estimate.stamp_ns - stamp_ns_);
  const bool is_usual = step_s > 0 && step_s < 5 * kUsualIntervalS;
  return Warns(estimate, WarningCode::kClockStep) && !is_usual ? kUsualIntervalS : std::abs(step_s);
}

OdometryStep DeadReckoning::Advance(const Estimate& estimate) {
  const bool lost = estimate.state == TrackingState::kLost;
  OdometryStep step;
  if (started()) {
    const double step_s = SecondsTo(estimate);
    step.seconds = step_s;
    step.motion = MotionTo(estimate);
    // Odometry turns its frame to align it with gravity, and jumps when it recovers. That is no
    // motion of the vehicle, so it is replaced by the motion that the twist gives.
    const Vector6d twist = estimate.twist.value_or(Vector6d::Zero());
    const Pose moved = ExpSe3((twist_.value_or(twist) + twist) / 2 * step_s);
    if ((levelling_ && HasTurnedItsFrame(estimate)) || (lost_ && !lost && Displacement(moved, step.motion) > 0.5)) {
      step.motion = moved;
    }
    step.covariance = Drift(step.motion, step_s) + estimate.covariance.value_or(Matrix6d::Zero());

    const double before_m = BlindErrorM(blind_s_, estimate.imu_fused);
    blind_s_ = estimate.predicted ? blind_s_ + step_s : 0;
    const double blind_m = BlindErrorM(blind_s_, estimate.imu_fused);
    if (estimate.predicted) step.covariance += Isotropic(blind_m * blind_m - before_m * before_m, 0);
    if (blind_m > kMaxBlindErrorM) {
      step.interruption = Warns(estimate, WarningCode::kTooFewPoints)
                              ? "the sensor sees nothing: it may be covered"
                              : "odometry cannot follow the scans";
    } else if (lost && !lost_) {
      step.interruption = "odometry was lost";
    } else if (step_s > kMaxGapS && Warns(estimate, WarningCode::kScanGap)) {
      step.interruption = "no scans came for a while";
    }
    T_path_body_ = Orthonormalized(T_path_body_ * step.motion);
    elapsed_s_ += step_s;
  }
  T_world_body_ = estimate.T_world_body;
  twist_ = estimate.twist;
  stamp_ns_ = estimate.stamp_ns;
  levelling_ = estimate.state == TrackingState::kInitializing;
  lost_ = lost;
  return step;
}

Pose DeadReckoning::MotionTo(const Estimate& estimate) const {
  return T_world_body_ ? T_world_body_->inverse() * estimate.T_world_body : Pose::Identity();
}

Eigen::Vector3d DeadReckoning::Up() const {
  return T_path_body_.linear() * T_world_body_.value_or(Pose::Identity()).linear().row(2).transpose();
}

void DeadReckoning::Restore(const std::optional<Pose>& T_world_body, int64_t stamp_ns, bool levelling) {
  *this = {};
  T_world_body_ = T_world_body;
  stamp_ns_ = stamp_ns;
  levelling_ = levelling;
}

void DeadReckoning::Transfer(Archive& archive) {
  archive(T_world_body_, twist_, stamp_ns_, levelling_, lost_, T_path_body_, elapsed_s_, blind_s_);
  archive.Require(stamp_ns_ >= -kMaxStampNs && stamp_ns_ <= kMaxStampNs, "localizer state");
}

}  // namespace wayfix
