#include "core/localization/localizer.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "core/geometry/eigen3.h"
#include "core/localization/localizer_state.h"
#include "core/localization/scan_cleaner.h"
#include "core/localization/search.h"

namespace wayfix {
namespace {

using State = LocalizationState;

// Sound odometry drifts a few millimetres a scan, so a locked vehicle need not match every one.
constexpr uint32_t kMaxScansPerMatch = 4;
constexpr double kMaxMatchIntervalS = 0.5;
constexpr double kSmallCorrectionM = 0.05;
constexpr double kMaxUnconfirmedS = 2;
constexpr double kMaxLockedSigmaM = 0.25, kMaxGuessedSigmaM = 0.5;

constexpr uint32_t kProofsToLock = 3;       // Consecutive accepted fixes that agree with odometry.
constexpr uint32_t kMaxFailedProofs = 4;    // Then the search goes on.
constexpr uint32_t kConflictsToUnlock = 5;  // Consecutive matches that fail on mapped ground.

// Nominal milliseconds for each second of scans. A search that finds nothing for long slows down to
// the least.
constexpr double kSearchPace = 100, kLeastPace = 10, kAuditPace = 30;
constexpr double kScansAtFullPace = 300;
// An audit among look-alikes first gathers views for a while. Then there is a pause.
constexpr uint64_t kScansToGather = 80, kScansBetweenAudits = 200;

double LargestSigmaM(const PoseBelief& belief) {
  return std::sqrt(DecomposeSymmetric(belief.covariance.topLeftCorner<3, 3>()).values[2]);
}

// What odometry knows of why the pose is hard to find, to follow a message.
std::string Hindrance(const Estimate& estimate) {
  for (const Warning& warning : estimate.warnings) {
    if (warning.code == WarningCode::kMovingWithSensor)
      return "; something in view moves with the sensor";
  }
  return estimate.weak_directions.empty() || estimate.predicted
             ? ""
             : "; odometry is unsure of the motion";
}

// The map's own error is the same for every scan of a place, so no filter averages it away.
Matrix6d MapError() {
  Matrix6d covariance = Matrix6d::Zero();
  covariance.diagonal() << 4e-4, 4e-4, 4e-4, 2e-6, 2e-6, 1e-6;
  return covariance;
}

}  // namespace

class Localizer::Impl {
 public:
  explicit Impl(std::shared_ptr<SurfelMap> map) : map_(std::move(map)) {}

  Localization Update(const Estimate& estimate, const std::function<Cloud()>& fetch_scan) {
    fetch_scan_ = &fetch_scan;
    scan_.reset();
    if (const char* interruption = Advance(estimate)) Unlock(interruption);
    if (now_.state == State::kCoasting && now_.path.guessing() &&
        LargestSigmaM(now_.belief) > kMaxGuessedSigmaM) {
      Unlock("neither odometry nor the map fixes the position in every direction");
    }
    if (estimate.predicted) {
      GoWithoutScan(estimate);
    } else if (IsLocked()) {
      if (IsMatchDue(estimate)) Track();
      if (IsLocked()) Audit();
    } else if (now_.lead) {
      Confirm();
    } else {
      if (now_.state == State::kCoasting && IsMatchDue(estimate)) Regain();
      if (!now_.lead) Seek();
    }
    return Predict(estimate);
  }

  Localization Predict(const Estimate& estimate) const {
    Localization result{.state = now_.state, .message = now_.message};
    if (now_.evidence) {
      result.match = now_.evidence->Quality();
      result.match->iterations = now_.iterations;
    }
    const Pose motion = now_.path.MotionTo(estimate);
    if (!IsLocked()) result.message += Hindrance(estimate);
    if (now_.state != State::kNotLocalized) {
      result.T_map_body = now_.belief.T_map_body * motion;
      result.covariance = Carry(now_.belief.covariance, motion) + MapError();
      return result;
    }
    result.search = {static_cast<uint32_t>(now_.places.size())};
    for (size_t i = 0; i < std::min(now_.places.size(), SearchProgress::kMaxPlaces); ++i) {
      result.search->places.push_back(now_.places[i] * now_.path.T_path_body() * motion);
    }
    return result;
  }

  void Restart(const std::optional<Hint>& hint) {
    now_ = {};
    now_.message = hint ? "searching around the given pose" : "searching the whole map";
    now_.hint = hint;
    if (hint) now_.belief.T_map_body = hint->T_map_body;
  }

  // What is known of the pose, as a hint for the next scan.
  std::optional<Hint> PresentHint() const {
    if (now_.state != State::kNotLocalized) return Hint{now_.belief.T_map_body};
    if (!now_.hint) return std::nullopt;
    return Hint{now_.belief.T_map_body, Pose::Identity(), now_.hint->on_ground};
  }

  void SetRegion(const Region& region) { now_.region = region; }
  void SetSensorPosition(const Eigen::Vector3d& position) { sensor_in_body_ = position; }
  void Transfer(Archive& archive) { now_.Transfer(archive); }

 private:
  bool IsLocked() const { return now_.state == State::kLocalized; }

  const Cloud& Scan() {
    if (!scan_) scan_ = WithoutDust((*fetch_scan_)(), sensor_in_body_.cast<float>());
    return *scan_;
  }

  // The prediction step: applies odometry's motion since the last scan to the poses in the map.
  const char* Advance(const Estimate& estimate) {
    const OdometryStep step = now_.path.Advance(estimate);
    PoseBelief& belief = now_.belief;
    belief.T_map_body = Orthonormalized(belief.T_map_body * step.motion);
    belief.covariance = Carry(belief.covariance, step.motion) + step.covariance;
    if (now_.lead) now_.lead = Orthonormalized(*now_.lead * step.motion);
    if (now_.region) now_.region->radius_m += step.motion.translation().norm();
    ++now_.scans;
    step_s_ = step.seconds;
    return step.interruption;
  }

  // Gives up the pose and what the search has seen. The pose stays as a hint.
  void Unlock(const std::string& cause) {
    now_.hint = PresentHint();
    if (now_.hint) now_.hint->T_path_body = now_.path.T_path_body();
    now_.state = State::kNotLocalized;
    now_.message = cause;
    now_.search = {};
    now_.places.clear();
    now_.lead.reset();
    now_.evidence.reset();
  }

  void Coast(const std::string& cause) {
    if (IsLocked()) now_.search = {};
    now_.state = State::kCoasting;
    now_.message = cause;
  }

  void GoWithoutScan(const Estimate& estimate) {
    if (!IsLocked()) return;
    if (estimate.match) {
      Coast(kRejected);
    } else if (now_.path.elapsed_s() - now_.matched_s > kMaxUnconfirmedS ||
               LargestSigmaM(now_.belief) > kMaxLockedSigmaM) {
      Coast("no usable scan has come lately");
    }
  }

  bool IsMatchDue(const Estimate& estimate) const {
    return now_.scans >= now_.next_match || now_.conflicts > 0 ||
           now_.path.elapsed_s() - now_.matched_s >= kMaxMatchIntervalS ||
           (IsLocked() && estimate.state != TrackingState::kTracking);
  }

  // `match` is Follow or Prove.
  template <class Method>
  Fix Match(const Pose& around, Method match) {
    now_.matched_s = now_.path.elapsed_s();
    now_.next_match = now_.scans + kMaxScansPerMatch;
    MapWindow map(map_.get(), around.translation());
    Fix fix = match(ScanMatcher(&map, &Scan(), now_.scans, sensor_in_body_));
    if (!map.status().ok() && !fix.doubt.empty()) {
      fix.doubt = absl::StrCat("the map cannot be read: ", map.status().message());
    }
    now_.evidence = fix.evidence;
    now_.iterations = fix.iterations;
    return fix;
  }
  Fix Prove(const Pose& pose) {
    return Match(pose, [&](const ScanMatcher& matcher) { return matcher.Prove(pose); });
  }

  void Track() {
    PoseBelief& belief = now_.belief;
    const Fix fix = Match(belief.T_map_body,
                          [&](const ScanMatcher& matcher) { return matcher.Follow(belief); });
    if (!fix.doubt.empty()) {
      now_.conflicts = fix.evidence.Contradicts() ? 1 : 0;
      return Coast(fix.doubt);
    }
    const bool is_steady =
        Displacement(belief.T_map_body, fix.belief.T_map_body) < kSmallCorrectionM;
    now_.interval =
        std::clamp(is_steady ? now_.interval + 1 : now_.interval / 2, 1U, kMaxScansPerMatch);
    now_.next_match = now_.scans + now_.interval;
    belief = fix.belief;
    if (fix.is_supported) now_.path.NoteFix();
    if (LargestSigmaM(belief) > kMaxLockedSigmaM) Coast(std::string(Evidence::kTooLittleInView));
  }

  // While coasting: verifies the pose that odometry predicts from the last lock. Once that may have
  // drifted as far as a look-alike, only a search can lock again.
  void Regain() {
    const Fix fix = Prove(now_.belief.T_map_body);
    if (fix.doubt.empty() && LargestSigmaM(now_.belief) < 2 * kMaxLockedSigmaM) {
      return Propose(fix.belief.T_map_body, /*proofs=*/1);
    }
    now_.message = fix.doubt.empty() ? "testing the pose against look-alikes" : fix.doubt;
    now_.conflicts = fix.evidence.Contradicts() ? now_.conflicts + 1 : 0;
    if (now_.conflicts >= kConflictsToUnlock) Unlock(fix.doubt);
  }

  // Gives the search this scan and its share of time. Returns the verdict if a round has ended.
  absl::StatusOr<std::optional<Verdict>> Search(double pace) {
    const Pose& T_path_body = now_.path.T_path_body();
    if (now_.search.WantsView(T_path_body * sensor_in_body_) && !Scan().empty()) {
      View view(Scan(), T_path_body, sensor_in_body_);
      if (view.IsCovered()) {
        Unlock(kCovered);
        return std::nullopt;
      }
      now_.search.AddView(std::move(view));
    }
    if (pace == 0) return std::nullopt;
    const bool has_pose = now_.state != State::kNotLocalized;
    return now_.search.Advance(
        *map_,
        {.up = now_.path.up(),
         .hint = has_pose ? Hint{now_.belief.T_map_body, T_path_body} : now_.hint,
         .region = has_pose ? std::nullopt : now_.region,
         .purpose = IsLocked() ? RoundPlan::Purpose::kAudit
                    : has_pose ? RoundPlan::Purpose::kRegain
                               : RoundPlan::Purpose::kFind},
        pace * std::clamp(step_s_, 0.02, 0.3));
  }

  void Seek() {
    const bool is_coasting = now_.state == State::kCoasting;
    const bool is_promising = !is_coasting || (now_.evidence && now_.evidence->IsMostlyMapped());
    const double fading = (is_promising ? 1 : 0.1) * kScansAtFullPace / (now_.search.scans() + 1);
    const auto verdict = Search(std::clamp(fading * kSearchPace, kLeastPace, kSearchPace));
    if (!verdict.ok())
      now_.message = absl::StrCat("the map cannot be searched: ", verdict.status().message());
    if (!verdict.ok() || !*verdict) return;
    const auto& [winner, places, has_look_alikes, refutes_hint, doubt] = **verdict;
    now_.places = places;
    now_.has_look_alikes = has_look_alikes;
    if (winner) {
      Propose(*winner * now_.path.T_path_body(), /*proofs=*/0);
      Confirm();
    } else if (is_coasting && refutes_hint) {
      Unlock("another place in the map fits better");
    } else if (!is_coasting) {
      now_.message =
          places.empty()
              ? "searching: " + doubt
              : absl::StrCat("searching: ", places.size(),
                             places.size() == 1 ? " place fits; " : " places fit; ", doubt);
    }
  }

  void Propose(const Pose& T_map_body, uint32_t proofs) {
    now_.lead = T_map_body;
    now_.proofs = proofs;
    now_.failed_proofs = now_.conflicts = 0;
    now_.message = "confirming a match";
  }

  // Counts consecutive accepted fixes that agree with odometry, and locks after kProofsToLock.
  void Confirm() {
    constexpr double kConsistentM = 0.3;
    const Fix fix = Prove(*now_.lead);
    const bool is_consistent = Displacement(*now_.lead, fix.belief.T_map_body) < kConsistentM;
    if (fix.doubt.empty()) {
      now_.lead = fix.belief.T_map_body;
      now_.proofs = is_consistent ? now_.proofs + 1 : 1;
    } else {
      now_.proofs = 0;
      now_.message = fix.doubt;
    }
    if (now_.proofs <= 1 && ++now_.failed_proofs > kMaxFailedProofs) now_.lead.reset();
    if (now_.proofs < kProofsToLock) return;
    now_.state = State::kLocalized;
    now_.message.clear();
    now_.belief = fix.belief;
    now_.path.NoteFix();
    now_.lead.reset();
    now_.search = {};
    now_.places.clear();
    now_.interval = now_.next_match = 0;
    now_.next_audit = now_.scans + (now_.has_look_alikes ? 0 : kScansBetweenAudits);
  }

  // Tests the lock against the look-alikes around it, from time to time.
  void Audit() {
    if (now_.scans < now_.next_audit) return;
    const bool is_gathering = now_.has_look_alikes && now_.scans < now_.next_audit + kScansToGather;
    const auto verdict = Search(is_gathering ? 0 : kAuditPace);
    if (verdict.ok() && !*verdict) return;
    if (verdict.ok() && (*verdict)->refutes_hint) {
      // The search goes on with its views, but without the pose that they refute.
      now_.state = State::kNotLocalized;
      now_.message = "another place in the map fits better than the lock";
      now_.hint.reset();
      return;
    }
    const bool finds_look_alikes = verdict.ok() && (*verdict)->has_look_alikes;
    const bool is_open = finds_look_alikes && !now_.has_look_alikes;
    now_.has_look_alikes = finds_look_alikes;
    now_.next_audit = now_.scans + (is_open ? 0 : kScansBetweenAudits);
    now_.search = {};
  }

  std::shared_ptr<SurfelMap> map_;
  Eigen::Vector3d sensor_in_body_ = Eigen::Vector3d::Zero();
  LocalizerState now_;

  // During Update. The scan is fetched only if it is needed.
  const std::function<Cloud()>* fetch_scan_ = nullptr;
  std::optional<Cloud> scan_;
  double step_s_ = 0;
};

Localizer::Localizer(std::shared_ptr<SurfelMap> map)
    : impl_(std::make_unique<Impl>(std::move(map))) {
  Search();
}
Localizer::Localizer(std::shared_ptr<SurfelMap> map, const Pose& T_map_body)
    : Localizer(std::move(map)) {
  SetPose(T_map_body);
}
Localizer::~Localizer() = default;

void Localizer::SetSensorPosition(const Eigen::Vector3d& sensor_in_body) {
  impl_->SetSensorPosition(sensor_in_body);
}
Localization Localizer::Update(const Estimate& estimate, const std::function<Cloud()>& scan) {
  return impl_->Update(estimate, scan);
}
Localization Localizer::Predict(const Estimate& estimate) const { return impl_->Predict(estimate); }
void Localizer::SetPose(const Pose& T_map_body) { impl_->Restart(Hint{T_map_body}); }
void Localizer::SetPoseOnGround(const Pose& T_map_body) {
  impl_->Restart(Hint{.T_map_body = T_map_body, .on_ground = true});
}
void Localizer::Search() { impl_->Restart(std::nullopt); }
void Localizer::SetRoughPosition(const Eigen::Vector3d& position, double radius_m) {
  if (position.allFinite() && radius_m >= 0) impl_->SetRegion({position, radius_m});
}
void Localizer::Reset() { impl_->Restart(impl_->PresentHint()); }
void Localizer::Transfer(Archive& archive) { impl_->Transfer(archive); }

}  // namespace wayfix
