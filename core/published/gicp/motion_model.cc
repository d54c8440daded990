#include "core/published/gicp/motion_model.h"

#include <Eigen/Eigenvalues>
#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/rigid.h"
#include "core/published/gicp/evidence.h"

namespace wayfix {
namespace {

constexpr double kMaxCoastS = 5;      // A constant twist says nothing about later instants.
constexpr double kMinPeriodS = 1e-3;  // A shorter step does not measure a twist.
constexpr double kGapPeriods = 1.6;

// A direction is weak with less than this share of the information that the matches hold.
constexpr double kWeakShare = 0.004;
constexpr double kWeakSigmaM = 0.5;
// Neighbouring points share their errors, so a scan counts as no more independent ones than this.
constexpr double kIndependentMatches = 100;
constexpr double kPoorInlierRatio = 0.2;

}  // namespace

bool MotionModel::IsPlausible(const Vector6d& twist) {
  return twist.head<3>().norm() < 200 && twist.tail<3>().norm() < 20;
}

int64_t MotionModel::StampOf(const Sweep& sweep) const {
  const int64_t middle_ns = sweep.stamp_ns + ToNanoseconds(MiddleOf(sweep));
  return started() ? std::max(middle_ns, *stamp_ns_ + 1) : middle_ns;
}

Pose MotionModel::Step(const Sweep& sweep) const {
  return ExpSe3(twist_ * std::min(ToSeconds(StampOf(sweep) - *stamp_ns_), kMaxCoastS));
}

bool MotionModel::IsUnsure(const Sweep& sweep) const {
  return ToSeconds(StampOf(sweep) - *stamp_ns_) > kGapPeriods * period_s_;
}

bool MotionModel::IsSurprising(const Pose& guess, const Alignment& result) {
  const Vector6d correction = LogSe3(guess.inverse() * result.T_target_source);
  return correction.head<3>().norm() > 0.3 || correction.tail<3>().norm() > 0.035;
}

SensorEstimate MotionModel::Advance(const Sweep& sweep, const Alignment& alignment) {
  SensorEstimate estimate{.stamp_ns = StampOf(sweep),
                          .T_map_sensor = Orthonormalized(alignment.T_target_source)};
  if (const double period_s = ToSeconds(estimate.stamp_ns - *stamp_ns_); period_s >= kMinPeriodS) {
    twist_ = LogSe3(T_map_sensor_.inverse() * estimate.T_map_sensor) / period_s;
    period_s_ = period_s;
    if (!IsPlausible(twist_)) {
      twist_.setZero();
      period_s_ = 0;
    }
  }
  stamp_ns_ = estimate.stamp_ns;
  T_map_sensor_ = estimate.T_map_sensor;
  if (has_twist()) estimate.twist = twist_;
  Assess(alignment, estimate);
  return estimate;
}

SensorEstimate MotionModel::Start(const Sweep& sweep) {
  stamp_ns_ = StampOf(sweep);
  return {.stamp_ns = *stamp_ns_, .state = TrackingState::kInitializing};
}

void MotionModel::Transfer(Archive& archive) {
  archive(stamp_ns_, T_map_sensor_, twist_, period_s_);
  archive.Require(
      IsValidStamp(stamp_ns_.value_or(0)) && IsRigid(T_map_sensor_) && IsPlausible(twist_),
      "the last pose");
}

void Assess(const Alignment& alignment, SensorEstimate& estimate) {
  const PoseEquations& equations = alignment.equations;
  estimate.match = alignment.quality();
  estimate.evidence = GatherEvidence(alignment.sample);
  estimate.covariance.reset();
  estimate.weak_directions.clear();
  estimate.warnings.clear();
  const double shifts = equations.hessian.topLeftCorner<3, 3>().trace();
  const double turns = equations.hessian.bottomRightCorner<3, 3>().trace();
  const bool solved =
      equations.matches >= kMinMatches && shifts > 0 && turns > 0 && equations.hessian.allFinite();
  if (!solved || estimate.match->inlier_ratio < kPoorInlierRatio) {
    estimate.warnings.push_back(
        {WarningCode::kPoorMatch, absl::StrFormat("only %d of %d points found a match",
                                                  equations.matches, alignment.points)});
  }
  if (!solved) return;

  // Turns are measured by how far they move a typical point, so that all six axes compare.
  Vector6d scale = Vector6d::Ones();
  scale.tail<3>().setConstant(std::sqrt(shifts / turns));
  const Eigen::SelfAdjointEigenSolver<Matrix6d> eigen(scale.asDiagonal() * equations.hessian *
                                                      scale.asDiagonal() / shifts);
  // Twice a pose's variance, since a step has two ends.
  const double variance = 2 * (equations.cost / shifts + 1e-8) /
                          std::min<double>(equations.matches, kIndependentMatches);
  estimate.covariance = Matrix6d::Zero();
  for (int i = 0; i < 6; ++i) {
    const Vector6d direction = scale.cwiseProduct(eigen.eigenvectors().col(i));
    const double share = eigen.eigenvalues()[i];
    const double weakness = std::clamp(1 - share / kWeakShare, 0.0, 1.0);
    *estimate.covariance +=
        (variance / std::max(share, 1e-6) + std::pow(kWeakSigmaM * weakness, 2)) * direction *
        direction.transpose();
    if (weakness > 0) estimate.weak_directions.push_back(direction.normalized());
  }
  if (estimate.weak_directions.empty()) return;
  estimate.warnings.push_back({WarningCode::kWeakGeometry,
                               absl::StrFormat("the scene leaves %d of 6 directions of motion free",
                                               estimate.weak_directions.size())});
}

}  // namespace wayfix
