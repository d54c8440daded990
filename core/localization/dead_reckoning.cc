#include "core/localization/dead_reckoning.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/localization/matching/align.h"
#include "core/warns.h"

namespace wayfix {
namespace {

constexpr double kUsualIntervalS = 0.1;
constexpr double kMaxGapS = 2;
constexpr uint32_t kMaxRejections = 2;
constexpr double kSpeedErrorMps = 0.5, kHardestMps2 = 4;  // Of a vehicle without an IMU.
constexpr double kMaxBlindErrorM = 1.5;
constexpr double kBlindLeverM =
    10;  // A prediction that is a metre off has turned by a tenth of a radian.
constexpr double kHopelessInlierRatio = 0.15;

Matrix6d Isotropic(double position_variance, double rotation_variance) {
  Matrix6d covariance = Matrix6d::Zero();
  covariance.diagonal().head<3>().setConstant(position_variance);
  covariance.diagonal().tail<3>().setConstant(rotation_variance);
  return covariance;
}

// Odometry adds such a turn to the covariance of the step, which is otherwise far smaller.
bool HasTurnedItsFrame(const Estimate& estimate) {
  constexpr double kLeastTurnRad = 0.003;
  return estimate.twist && estimate.covariance &&
         estimate.covariance->bottomRightCorner<3, 3>().trace() > kLeastTurnRad * kLeastTurnRad;
}

// How far a prediction strays in this time, if the vehicle brakes or turns, or the IMU errs.
double BlindErrorM(double blind_s, bool imu_fused) {
  return imu_fused ? 0.25 * blind_s * blind_s / 2
                   : kSpeedErrorMps * blind_s + kHardestMps2 * blind_s * blind_s / 2;
}

}  // namespace

Matrix6d Blindness::Covariance() const {
  return Isotropic(error_m * error_m, std::pow(error_m / kBlindLeverM, 2));
}
const char* Blindness::Cause() const {
  return is_rejected ? "odometry cannot follow the scans" : kCovered;
}
void Blindness::Transfer(Archive& archive) {
  archive(scans, seconds, error_m, is_rejected, fits_nothing);
}

double DeadReckoning::SecondsTo(const Estimate& estimate) const {
  const double step_s = ToSeconds(estimate.stamp_ns - stamp_ns_);
  const bool is_usual = step_s > 0 && step_s < 5 * kUsualIntervalS;
  return Warns(estimate, WarningCode::kClockStep) && !is_usual ? kUsualIntervalS : std::abs(step_s);
}

// Process noise, beyond the covariance that odometry reports. Over a short way it is a random walk.
// Over a long one, errors of scale and heading add up to a share of the way.
Matrix6d DeadReckoning::Drift(const OdometryStep& step) {
  constexpr double kShare = 0.004;
  const double distance_m = step.motion.translation().norm();
  const double turn_rad = LogSo3(step.motion.linear()).norm();
  const double before_m = kShare * unfixed_m_, after_m = kShare * (unfixed_m_ += distance_m);
  return Isotropic(
      2.5e-5 * distance_m + 1e-5 * step.seconds + after_m * after_m - before_m * before_m,
      1e-7 * distance_m + 1e-5 * turn_rad + 1e-7 * step.seconds);
}

// Along a direction that the scene leaves free, the vehicle may speed up or stop unnoticed, and so
// it may along any while scans fit badly. Most methods' covariance does not show how such errors
// grow.
Matrix6d DeadReckoning::Guess(const Estimate& estimate, const OdometryStep& step) {
  constexpr double kAccelerationMps2 = 1, kGuessedAfterJumpS = 0.7;
  if (estimate.predicted || estimate.wheels_fused) return Matrix6d::Zero();
  // After a loss every estimate has this warning, however well it fits the new map.
  const bool fits_badly =
      estimate.state == TrackingState::kDegraded && Warns(estimate, WarningCode::kPoorMatch);
  // A step that no vehicle could make is a jump of odometry, after which its speed is wrong too.
  const Eigen::Vector3d jolt =
      step.motion.translation() - twist_.value_or(Vector6d::Zero()).head<3>() * step.seconds;
  const bool has_jumped = twist_ && !levelling_ && blindness_.scans == 0 &&
                          jolt.norm() > 2 * BlindErrorM(step.seconds, /*imu_fused=*/false);
  if (has_jumped) guessed_s_ = std::max(guessed_s_, kGuessedAfterJumpS);
  const bool is_guess = has_jumped || fits_badly || !estimate.weak_directions.empty();
  const double before_m = kAccelerationMps2 * guessed_s_ * guessed_s_ / 2;
  guessed_s_ = std::max(0.0, guessed_s_ + (is_guess ? step.seconds : -step.seconds));
  const double after_m = kAccelerationMps2 * guessed_s_ * guessed_s_ / 2;
  Matrix6d directions = Isotropic(fits_badly ? 1 : 0, 0);
  for (const Vector6d& direction : estimate.weak_directions) {
    directions.topLeftCorner<3, 3>() += direction.head<3>() * direction.head<3>().transpose();
  }
  Matrix6d covariance = (after_m * after_m - before_m * before_m) * directions;
  if (has_jumped) covariance.topLeftCorner<3, 3>() += jolt * jolt.transpose();
  return covariance;
}

void DeadReckoning::NoteBlindness(const Estimate& estimate, double step_s) {
  if (!estimate.predicted) {
    blindness_ = {};
    return;
  }
  ++blindness_.scans;
  blindness_.seconds += step_s;
  blindness_.error_m = BlindErrorM(blindness_.seconds, estimate.imu_fused);
  blindness_.is_rejected = estimate.match.has_value();
  blindness_.fits_nothing =
      estimate.match &&
      (estimate.match->inlier_ratio < kHopelessInlierRatio || blindness_.scans > kMaxRejections);
}

const char* DeadReckoning::Interruption(const Estimate& estimate, double step_s) const {
  // From this far off, odometry may come back to its own map at a look-alike.
  if (blindness_.scans > kMaxRejections && blindness_.error_m > kMaxBlindErrorM)
    return blindness_.Cause();
  if (estimate.state == TrackingState::kLost && !lost_) return "odometry was lost";
  if (step_s > kMaxGapS && Warns(estimate, WarningCode::kScanGap))
    return "no scans came for a while";
  return nullptr;
}

// Odometry turns its frame to align it with gravity, and jumps when it recovers. That is no motion
// of the vehicle, so it is replaced by the motion that the twist gives.
Pose DeadReckoning::TrueMotionTo(const Estimate& estimate, double step_s) const {
  const Vector6d twist = estimate.twist.value_or(Vector6d::Zero());
  const Pose moved = ExpSe3((twist_.value_or(twist) + twist) / 2 * step_s);
  const bool has_jumped = lost_ && estimate.state != TrackingState::kLost &&
                          Displacement(moved, MotionTo(estimate)) > 0.5;
  return has_jumped || (levelling_ && HasTurnedItsFrame(estimate)) ? moved : MotionTo(estimate);
}

OdometryStep DeadReckoning::Advance(const Estimate& estimate) {
  OdometryStep step;
  if (T_world_body_) {
    step.seconds = SecondsTo(estimate);
    step.motion = TrueMotionTo(estimate, step.seconds);
    step.covariance =
        estimate.covariance.value_or(Matrix6d::Zero()) + Drift(step) + Guess(estimate, step);
    NoteBlindness(estimate, step.seconds);
    step.interruption = Interruption(estimate, step.seconds);
    T_path_body_ = Orthonormalized(T_path_body_ * step.motion);
    elapsed_s_ += step.seconds;
  }
  if (estimate.imu_fused) {
    up_ = T_path_body_.linear() * estimate.T_world_body.linear().row(2).transpose();
  } else if (step.interruption != nullptr) {
    up_ = T_path_body_.linear().col(2);
  }
  T_world_body_ = estimate.T_world_body;
  twist_ = estimate.twist;
  stamp_ns_ = estimate.stamp_ns;
  levelling_ = estimate.state == TrackingState::kInitializing;
  lost_ = estimate.state == TrackingState::kLost;
  return step;
}

Pose DeadReckoning::MotionTo(const Estimate& estimate) const {
  return T_world_body_ ? T_world_body_->inverse() * estimate.T_world_body : Pose::Identity();
}

void DeadReckoning::Restore(const std::optional<Pose>& T_world_body, int64_t stamp_ns,
                            bool levelling) {
  *this = {};
  T_world_body_ = T_world_body;
  stamp_ns_ = stamp_ns;
  levelling_ = levelling;
}

void DeadReckoning::Transfer(Archive& archive) {
  archive(T_world_body_, twist_, stamp_ns_, levelling_, lost_, T_path_body_, up_, elapsed_s_,
          blindness_, guessed_s_, unfixed_m_);
  archive.Require(stamp_ns_ >= -kMaxStampNs && stamp_ns_ <= kMaxStampNs, "localizer state");
}

}  // namespace wayfix
