#include "core/localization/localizer_state.h"

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/eigen3.h"
#include "core/warns.h"

namespace wayfix {
namespace {

using State = LocalizationState;

constexpr double kMaxUnconfirmedS = 2;
constexpr double kMaxBlindSigmaM = 0.5;

// What odometry knows of why the pose is hard to find, to follow a message.
const char* Hindrance(const Estimate& estimate) {
  if (Warns(estimate, WarningCode::kMovingWithSensor))
    return "; something in view moves with the sensor";
  return estimate.weak_directions.empty() || estimate.predicted
             ? ""
             : "; odometry is unsure of the motion";
}

// The map's own error is the same for every scan of a place, so no filter averages it away. These
// are variances that cover the errors in the real recordings of the search's benchmark.
Matrix6d MapError() {
  Matrix6d covariance = Matrix6d::Zero();
  covariance.diagonal() << 4e-4, 4e-4, 4e-4, 2e-6, 2e-6, 1e-6;
  return covariance;
}

}  // namespace

double LargestSigmaM(const Matrix6d& covariance) {
  return std::sqrt(DecomposeSymmetric(covariance.topLeftCorner<3, 3>()).values[2]);
}

OdometryStep LocalizerState::Advance(const Estimate& estimate) {
  const OdometryStep step = path.Advance(estimate);
  belief.T_map_body = Orthonormalized(belief.T_map_body * step.motion);
  belief.covariance = Carry(belief.covariance, step.motion) + step.covariance;
  if (lead) lead = Orthonormalized(*lead * step.motion);
  if (region) region->radius_m += step.motion.translation().norm();
  ++scans;
  return step;
}

Localization LocalizerState::Report(const Estimate& estimate) const {
  Localization result{.state = state, .message = message};
  if (evidence) {
    result.match = evidence->Quality();
    result.match->iterations = iterations;
  }
  // A lock outlasts a few scans without a measurement, as odometry then finds its pose again. But
  // meanwhile the pose is only as good as the prediction.
  const Blindness& blind = path.blindness();
  const Matrix6d covariance = belief.covariance + blind.Covariance();
  const bool is_stale = path.elapsed_s() - matched_s > kMaxUnconfirmedS;
  if (blind.scans > 0 && (blind.error_m > kMaxBlindSigmaM || blind.fits_nothing)) {
    result.state = State::kNotLocalized;
    result.message = blind.Cause();
  } else if (blind.scans > 0 && state == State::kLocalized &&
             (blind.is_rejected || is_stale || LargestSigmaM(covariance) > kMaxLockedSigmaM)) {
    result.state = State::kCoasting;
    result.message = blind.is_rejected ? blind.Cause() : "no usable scan has come lately";
  }
  if (result.state != State::kLocalized) result.message += Hindrance(estimate);

  const Pose motion = path.MotionTo(estimate);
  if (result.state != State::kNotLocalized) {
    result.T_map_body = belief.T_map_body * motion;
    result.covariance = Carry(covariance, motion) + MapError();
  } else if (state == State::kNotLocalized) {
    result.search = {place_count};
    for (const Pose& T_map_path : places)
      result.search->places.push_back(T_map_path * path.T_path_body() * motion);
  }
  return result;
}

void LocalizerState::Restart(const std::optional<Hint>& new_hint) {
  *this = {};
  hint = new_hint;
  message = hint ? "searching around the given pose" : "searching the whole map";
  if (hint) belief.T_map_body = hint->T_map_body;
}

void LocalizerState::Propose(const Pose& T_map_body, bool needs_strict_proof) {
  lead = T_map_body;
  needs_proof = needs_strict_proof;
  proofs = failed_proofs = conflicts = 0;
  message = "confirming a match";
}

void LocalizerState::Lock(const PoseBelief& found) {
  state = State::kLocalized;
  message.clear();
  belief = found;
  path.NoteFix();
  lead.reset();
  search = {};
  places.clear();
  place_count = 0;
  next_match = interval = 0;
}

void LocalizerState::Coast(const std::string& cause) {
  state = State::kCoasting;
  message = cause;
  search = {};
  next_match = scans;
}

void LocalizerState::Unlock(const std::string& cause) {
  hint = PresentHint();
  if (hint) hint->T_path_body = path.T_path_body();
  state = State::kNotLocalized;
  message = cause;
  search = {};
  places.clear();
  place_count = 0;
  region.reset();
  lead.reset();
  evidence.reset();
}

std::optional<Hint> LocalizerState::PresentHint() const {
  if (state != State::kNotLocalized) return Hint{belief.T_map_body};
  if (!hint) return std::nullopt;
  return Hint{belief.T_map_body, Pose::Identity(), hint->on_ground};
}

void LocalizerState::Transfer(Archive& archive) {
  constexpr uint8_t kVersion = 2;
  uint8_t version = kVersion;
  archive(version);
  if (!archive.Require(version == 1 || version == kVersion, "localizer: its format is unknown"))
    return;
  if (archive.reading()) *this = {};
  archive(state, message, belief.T_map_body, belief.covariance, lead, proofs);
  if (version == 1) {
    ReadVersion1(archive);
  } else {
    archive(path, scans, evidence, iterations, matched_s, next_match, interval, conflicts,
            failed_proofs, needs_proof, usual_misfit, search, hint, region, place_count, places,
            has_look_alikes, next_audit);
  }
  archive.Require(
      state >= LocalizationState::kNotLocalized && state <= LocalizationState::kCoasting,
      "localizer state");
}

// It searched only around its pose, and did not test a candidate against look-alikes.
void LocalizerState::ReadVersion1(Archive& archive) {
  std::optional<Pose> T_world_body;
  int64_t stamp_ns = 0, matched_ns = 0;
  bool levelling = false;
  uint64_t next_search = 0;
  uint32_t searches = 0;
  archive(T_world_body, stamp_ns, levelling, scans, next_match, interval, matched_ns, next_search,
          searches, conflicts, evidence, iterations);
  const auto is_stamp = [](int64_t stamp) { return stamp >= -kMaxStampNs && stamp <= kMaxStampNs; };
  if (!archive.Require(is_stamp(stamp_ns) && is_stamp(matched_ns), "localizer state")) return;
  path.Restore(T_world_body, stamp_ns, levelling);
  matched_s = ToSeconds(matched_ns - stamp_ns);
  hint = Hint{belief.T_map_body};
  lead.reset();
  proofs = 0;
}

}  // namespace wayfix
