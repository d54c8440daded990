#include "core/odometry/judge.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

// The limits were chosen on the five published methods, over real drives, handheld sequences and a
// simulated corridor; see docs/methods.md. A motorway ramp gives a support of 0.5 to 1 % while the
// poses are right, and methods slide along a passage at up to 0.3 %.
constexpr double kLeastSupport = 0.003;
// The fewer points hold a pose, the better they must agree, and the less it may jump. Each pair of
// limits is for no support and for ample support.
constexpr double kAmpleSupport = 0.08;
constexpr double kLeastAgreement[] = {0.66, 0.42};
constexpr double kLongestJumpM[] = {0.3, 0.8};
// Between scans that are far apart, such a jump is ordinary acceleration.
constexpr double kUsualAccelerationMps2 = 2;

// A sliding pose lands on something now and then, so one good match does not end a doubt, and
// doubts that come close together add up.
constexpr int kMatchesToProve = 2;
constexpr int kMostMatchesToProve = 10;
constexpr double kProvingSupport = 0.008;

// No run that was right gave more than two contradictions in a row, or a leap that fitted badly.
constexpr double kContradictedInlierShare = 0.5;
constexpr int kContradictionsToLose = 5;
constexpr double kLeapM = 2;
constexpr double kLeapAgreement = 0.5;

}  // namespace

void Judge::Weigh(SensorEstimate& estimate) {
  const Jump jump = Follow(estimate);
  if (estimate.relocalized) contradictions_ = 0;
  if (!estimate.evidence || estimate.predicted) return;
  const MatchEvidence& evidence = *estimate.evidence;

  explanation_ = Doubt(evidence, jump);
  if (!explanation_ && unproven_ > 0 && evidence.least_support >= kProvingSupport) --unproven_;
  if (explanation_) {
    unproven_ = std::min(unproven_ + kMatchesToProve, kMostMatchesToProve);
    cause_ = explanation_->code;
  } else if (unproven_ > 0) {
    explanation_ = {cause_, "a recent match was in doubt, and too few good ones have followed"};
  } else {
    explanation_ = evidence.doubt;
  }
  if (explanation_ && estimate.state == TrackingState::kTracking) {
    estimate.state = TrackingState::kDegraded;
  }

  const bool contradicted = evidence.least_agreement < kLeastAgreement[1] &&
                            evidence.inlier_share < kContradictedInlierShare;
  contradictions_ = contradicted ? std::min(contradictions_ + 1, kContradictionsToLose) : 0;
  const bool leapt = jump.distance_m > kLeapM * std::max(1.0, 2 * jump.period_s * jump.period_s) &&
                     evidence.least_agreement < kLeapAgreement;
  if (leapt || contradictions_ == kContradictionsToLose) estimate.state = TrackingState::kLost;
}

void Judge::Explain(std::vector<Warning>& warnings) {
  std::optional<Warning> warning = std::exchange(explanation_, std::nullopt);
  if (warning && std::ranges::count(warnings, warning->code, &Warning::code) == 0) {
    warnings.push_back(*std::move(warning));
  }
}

Judge::Jump Judge::Follow(const SensorEstimate& estimate) {
  const Eigen::Vector3d step = estimate.T_map_sensor.translation() - position_;
  const double period_s = ToSeconds(estimate.stamp_ns - stamp_ns_.value_or(estimate.stamp_ns));
  // A first pose, or one that was found again, does not follow from the one before.
  const bool follows = estimate.match && !estimate.relocalized && period_s >= 1e-3;
  Jump jump;
  if (follows && velocity_) {
    jump = {(step - period_s * *velocity_).norm(), period_s, std::max(period_s / period_s_, 1.0)};
  }
  period_s_ = period_s;
  velocity_.reset();
  if (follows) velocity_ = step / period_s;
  stamp_ns_ = estimate.stamp_ns;
  position_ = estimate.T_map_sensor.translation();
  return jump;
}

std::optional<Warning> Judge::Doubt(const MatchEvidence& evidence, const Jump& jump) {
  if (evidence.least_support < kLeastSupport) {
    return Warning{WarningCode::kWeakGeometry,
                   absl::StrFormat("along one direction, only %.1f %% of the scan fixes the pose",
                                   100 * evidence.least_support)};
  }
  const double ample = std::min(evidence.least_support / kAmpleSupport, 1.0);
  if (evidence.least_agreement < std::lerp(kLeastAgreement[0], kLeastAgreement[1], ample)) {
    return Warning{WarningCode::kPoorMatch,
                   absl::StrFormat("%.0f %% of the surfaces that face one way contradict the map",
                                   100 * (1 - evidence.least_agreement))};
  }
  const double limit_m = std::min(
      std::lerp(kLongestJumpM[0], kLongestJumpM[1], ample) * std::sqrt(jump.gap), kLongestJumpM[1]);
  const double accelerated_m = kUsualAccelerationMps2 * jump.period_s * jump.period_s / 2;
  if (jump.distance_m > std::max(limit_m, accelerated_m)) {
    return Warning{WarningCode::kPoorMatch,
                   absl::StrFormat("the pose lies %.2f m from where the motion before it led",
                                   jump.distance_m)};
  }
  return std::nullopt;
}

void Judge::Transfer(Archive& archive) {
  archive(stamp_ns_, position_, velocity_, period_s_, unproven_, contradictions_, cause_);
  archive.Require(IsValidStamp(stamp_ns_.value_or(0)) && unproven_ >= 0 &&
                      unproven_ <= kMostMatchesToProve && contradictions_ >= 0 &&
                      contradictions_ <= kContradictionsToLose &&
                      (cause_ == WarningCode::kPoorMatch || cause_ == WarningCode::kWeakGeometry),
                  "the judge's state");
}

}  // namespace wayfix
