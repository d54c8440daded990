#include "core/localization/localizer.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/localization/search.h"

namespace wayfix {
namespace {

// Sound odometry drifts a few millimetres a scan, so a locked vehicle need not match every one.
constexpr uint32_t kMaxScansPerMatch = 4;
constexpr double kMaxMatchIntervalS = 0.5;
constexpr double kSmallCorrectionM = 0.05;

constexpr uint32_t kProofsToLock = 3;        // Consecutive accepted fixes that agree with odometry.
constexpr uint32_t kConflictsToUnlock = 5;   // Consecutive matches that fail on mapped ground.
constexpr uint32_t kMaxScansPerSearch = 24;  // Bounds the CPU cost of a vehicle that never locks.
constexpr double kMaxUnconfirmedS = 2;

// Process noise for one step of odometry, added to the covariance that odometry reports. The
// variances, in m^2 and rad^2, grow with distance, rotation and time.
Matrix6d Drift(const Pose& step, double step_s) {
  const double distance_m = step.translation().norm(), turn_rad = LogSo3(step.linear()).norm();
  const double position = 2.5e-5 * distance_m + 1e-5 * step_s;
  const double rotation = 1e-7 * distance_m + 1e-5 * turn_rad + 1e-7 * step_s;
  Matrix6d drift = Matrix6d::Zero();
  drift.diagonal() << position, position, position, rotation, rotation, rotation;
  return drift;
}

}  // namespace

class Localizer::Impl {
 public:
  explicit Impl(std::shared_ptr<SurfelMap> map) : map_(std::move(map)) {}

  Localization Update(const Estimate& estimate, const std::function<Cloud()>& scan) {
    FollowClockStep(estimate);
    Advance(estimate);
    if (estimate.state == TrackingState::kLost) {
      now_.state = LocalizationState::kNotLocalized;
      now_.message = "odometry is lost: reset the session";
      now_.proofs = 0;
    } else if (!estimate.predicted && IsMatchDue(estimate)) {
      Match(scan());
    } else if (IsLocked() && ToSeconds(now_.stamp_ns - now_.matched_ns) > kMaxUnconfirmedS) {
      now_.state = LocalizationState::kCoasting;
      now_.message = "no usable scan has come lately";
    }
    return Predict(estimate);
  }

  Localization Predict(const Estimate& estimate) const {
    Localization result{.state = now_.state, .message = now_.message};
    if (now_.evidence) {
      result.match = now_.evidence->Quality();
      result.match->iterations = now_.iterations;
    }
    if (now_.state != LocalizationState::kNotLocalized && now_.T_world_body) {
      result.T_map_body = T_map_body() * (now_.T_world_body->inverse() * estimate.T_world_body);
    }
    return result;
  }

  void SetPose(const Pose& pose) {
    now_ = State{.message = "searching around the given pose", .belief = {pose}};
  }
  const Pose& T_map_body() const { return now_.belief.T_map_body; }

  void Transfer(Archive& archive) {
    constexpr uint8_t kVersion = 1;
    uint8_t version = kVersion;
    archive(version);
    if (!archive.Require(version == kVersion, "localizer: its format is unknown")) return;
    archive(now_.state, now_.message, now_.belief.T_map_body, now_.belief.covariance, now_.lead,
            now_.proofs, now_.T_world_body, now_.stamp_ns, now_.levelling, now_.scans,
            now_.next_match, now_.interval, now_.matched_ns, now_.next_search, now_.searches,
            now_.conflicts, now_.evidence, now_.iterations);
    const auto is_stamp = [](int64_t stamp) {
      return stamp >= -kMaxStampNs && stamp <= kMaxStampNs;
    };
    archive.Require(now_.state >= LocalizationState::kNotLocalized &&
                        now_.state <= LocalizationState::kCoasting && is_stamp(now_.stamp_ns) &&
                        is_stamp(now_.matched_ns),
                    "localizer state");
  }

 private:
  bool IsLocked() const { return now_.state == LocalizationState::kLocalized; }

  // Moves the remembered stamps into the new time. Only the drift depends on the exact interval.
  void FollowClockStep(const Estimate& estimate) {
    constexpr int64_t kUsualIntervalNs = 100'000'000;
    if (std::ranges::count(estimate.warnings, WarningCode::kClockStep, &Warning::code) == 0) return;
    const double interval_s = ToSeconds(estimate.stamp_ns - now_.stamp_ns);
    if (interval_s > 0 && interval_s < kMaxMatchIntervalS) return;
    const double unmatched_s =
        std::clamp(ToSeconds(now_.stamp_ns - now_.matched_ns), 0.0, kMaxUnconfirmedS);
    now_.stamp_ns = std::max(estimate.stamp_ns - kUsualIntervalNs, -kMaxStampNs);
    now_.matched_ns = std::max(now_.stamp_ns - ToNanoseconds(unmatched_s), -kMaxStampNs);
  }

  // The prediction step: applies odometry's motion since the last scan to the poses in the map.
  void Advance(const Estimate& estimate) {
    if (now_.T_world_body) {
      const double step_s = std::abs(ToSeconds(estimate.stamp_ns - now_.stamp_ns));
      Pose step = now_.T_world_body->inverse() * estimate.T_world_body;
      // While initializing, odometry rotates its frame to align it with gravity. That is no motion
      // of the vehicle, so a large jump is replaced by the motion that the twist predicts.
      if (now_.levelling && estimate.twist) {
        const Pose moved = ExpSe3(*estimate.twist * step_s);
        if (Displacement(moved, step) > 0.5) step = moved;
      }
      PoseBelief& belief = now_.belief;
      belief.T_map_body = Orthonormalized(belief.T_map_body * step);
      belief.covariance = Carry(belief.covariance, step) + Drift(step, step_s);
      if (estimate.covariance) belief.covariance += *estimate.covariance;
      if (now_.lead) now_.lead = Orthonormalized(*now_.lead * step);
    }
    ++now_.scans;
    now_.T_world_body = estimate.T_world_body;
    now_.stamp_ns = estimate.stamp_ns;
    now_.levelling = estimate.state == TrackingState::kInitializing;
  }

  bool IsMatchDue(const Estimate& estimate) const {
    if (!IsLocked() && (now_.proofs > 0 || now_.scans >= now_.next_search)) return true;
    if (now_.state == LocalizationState::kNotLocalized) return false;
    return now_.scans >= now_.next_match ||
           ToSeconds(now_.stamp_ns - now_.matched_ns) >= kMaxMatchIntervalS ||
           (IsLocked() && (now_.levelling || estimate.state != TrackingState::kTracking));
  }

  void Match(const Cloud& scan) {
    if (scan.empty()) return;
    now_.matched_ns = now_.stamp_ns;
    now_.next_match = now_.scans + kMaxScansPerMatch;
    MapWindow map(map_.get(), T_map_body().translation());
    const ScanMatcher matcher(&map, &scan, now_.scans);
    if (IsLocked()) {
      Track(matcher);
    } else if (now_.proofs > 0) {
      Consider(matcher.Prove(now_.lead.value_or(T_map_body())));
    } else if (now_.state == LocalizationState::kCoasting) {
      Regain(matcher);
    } else {
      Seek(matcher);
    }
    if (!map.status().ok() && !IsLocked()) {
      now_.message = "the map cannot be read: " + std::string(map.status().message());
    }
  }

  void Track(const ScanMatcher& matcher) {
    const Fix fix = matcher.Follow(now_.belief);
    Report(fix);
    if (!fix.doubt.empty()) {
      now_.state = LocalizationState::kCoasting;
      return;
    }
    const bool is_steady = Displacement(T_map_body(), fix.belief.T_map_body) < kSmallCorrectionM;
    now_.interval =
        std::clamp(is_steady ? now_.interval + 1 : now_.interval / 2, 1U, kMaxScansPerMatch);
    now_.next_match = now_.scans + now_.interval;
    now_.belief = fix.belief;
  }

  // While coasting: verifies the pose that odometry predicts from the last lock, and at intervals
  // searches around it.
  void Regain(const ScanMatcher& matcher) {
    const Fix carried = matcher.Prove(T_map_body());
    Consider(carried);
    if (now_.proofs == 0 && now_.scans >= now_.next_search) {
      const Fix found = Search(matcher, T_map_body());
      if (found.doubt.empty()) Consider(found);
    }
    now_.conflicts = now_.proofs == 0 && carried.evidence.Contradicts() ? now_.conflicts + 1 : 0;
    if (now_.conflicts >= kConflictsToUnlock) now_.state = LocalizationState::kNotLocalized;
  }

  // While not localized. A rejected search result is often close to the true pose, or has its
  // heading, and then drifts away less than the user's guess. Searches therefore alternate between
  // that candidate (`lead`) and the guess.
  void Seek(const ScanMatcher& matcher) {
    constexpr double kMaxLeadM = 20;
    if (now_.lead && (now_.lead->translation() - T_map_body().translation()).norm() > kMaxLeadM) {
      now_.lead.reset();
    }
    const bool follows_lead = now_.lead && now_.searches % 2 == 1;
    const Fix fix = Search(matcher, follows_lead ? *now_.lead : T_map_body());
    const bool is_worse =
        now_.lead && now_.evidence && !fix.doubt.empty() &&
        fix.evidence.Quality().inlier_ratio < now_.evidence->Quality().inlier_ratio;
    if (follows_lead || !is_worse) Consider(fix);
  }

  Fix Search(const ScanMatcher& matcher, const Pose& around) {
    ++now_.searches;
    now_.next_search = now_.scans + std::min(1 + now_.searches / 2, kMaxScansPerSearch);
    return matcher.Search(around);
  }

  // Counts consecutive accepted fixes that agree with odometry, and locks after kProofsToLock.
  void Consider(const Fix& fix) {
    constexpr double kConsistentM = 0.3;
    Report(fix);
    const bool is_consistent =
        now_.lead && Displacement(*now_.lead, fix.belief.T_map_body) < kConsistentM;
    now_.lead = fix.belief.T_map_body;
    if (!fix.doubt.empty()) {
      now_.proofs = 0;

      return;
    }
    now_.proofs = is_consistent ? now_.proofs + 1 : 1;
    if (now_.proofs < kProofsToLock) {
      now_.message = "confirming a match";
      return;
    }
    now_.state = LocalizationState::kLocalized;
    now_.belief = fix.belief;
    now_.lead.reset();
    now_.proofs = now_.searches = now_.conflicts = now_.interval = 0;
    now_.next_match = now_.next_search = 0;
  }

  void Report(const Fix& fix) {
    now_.message = fix.doubt;
    now_.evidence = fix.evidence;
    now_.iterations = fix.iterations;
  }

  struct State {
    LocalizationState state = LocalizationState::kNotLocalized;
    std::string message;
    PoseBelief belief;         // At the last scan. Without a lock: the guess, moved by odometry.
    std::optional<Pose> lead;  // The latest candidate for a lock, also moved by odometry.
    uint32_t proofs = 0;       // Consecutive scans that have confirmed that candidate.

    std::optional<Pose> T_world_body;  // Odometry at the last scan.
    int64_t stamp_ns = 0;
    bool levelling = false;

    uint64_t scans = 0, next_match = 0;
    uint32_t interval = 0;  // In scans, between matches while locked.
    int64_t matched_ns = 0;
    uint64_t next_search = 0;
    uint32_t searches = 0, conflicts = 0;
    std::optional<Evidence> evidence;  // Of the last match.
    uint32_t iterations = 0;
  };

  std::shared_ptr<SurfelMap> map_;

  State now_;
};

Localizer::Localizer(std::shared_ptr<SurfelMap> map, const Pose& T_map_body)
    : impl_(std::make_unique<Impl>(std::move(map))) {
  SetPose(T_map_body);
}
Localizer::Localizer(std::shared_ptr<SurfelMap> map)
    : Localizer(std::move(map), Pose::Identity()) {}
Localizer::~Localizer() = default;
void Localizer::SetSensorPosition(const Eigen::Vector3d&) {}
void Localizer::SetPoseOnGround(const Pose& T_map_body) { SetPose(T_map_body); }
void Localizer::Search() { Reset(); }
void Localizer::SetRoughPosition(const Eigen::Vector3d&, double) {}

Localization Localizer::Update(const Estimate& estimate, const std::function<Cloud()>& scan) {
  return impl_->Update(estimate, scan);
}
Localization Localizer::Predict(const Estimate& estimate) const { return impl_->Predict(estimate); }
void Localizer::SetPose(const Pose& T_map_body) { impl_->SetPose(T_map_body); }
void Localizer::Reset() { impl_->SetPose(impl_->T_map_body()); }
void Localizer::Transfer(Archive& archive) { impl_->Transfer(archive); }

}  // namespace wayfix
