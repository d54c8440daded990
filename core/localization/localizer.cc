#include "core/localization/localizer.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "core/localization/localizer_state.h"
#include "core/localization/matching/scan_cleaner.h"
#include "core/localization/matching/scan_matcher.h"
#include "core/localization/search/map_index.h"

namespace wayfix {
namespace {

using State = LocalizationState;

// Sound odometry drifts a few millimetres a scan, so a locked vehicle need not match every one.
constexpr uint32_t kMaxScansPerMatch = 4;
constexpr double kMaxMatchIntervalS = 0.5;
constexpr double kSmallCorrectionM = 0.05;
// Beyond this, a pose that fits may be a look-alike, and only a search can tell.
constexpr double kMaxProvableSigmaM = 0.8;
constexpr double kMaxGuessedSigmaM = 0.5;

constexpr uint32_t kProofsToLock = 3;       // Consecutive accepted fixes that agree with odometry.
constexpr uint32_t kMaxFailedProofs = 4;    // Then the search goes on.
constexpr uint32_t kConflictsToUnlock = 5;  // Consecutive matches that fail on mapped ground.

// Nominal milliseconds for each second of scans. A search that finds nothing for long slows down to
// the least.
constexpr double kSearchPace = 100, kLeastPace = 10, kAuditPace = 30;
constexpr double kScansAtFullPace = 300;
// An audit among look-alikes first gathers views for a while. Then there is a pause.
constexpr uint64_t kScansToGather = 80, kScansBetweenAudits = 200;

// After a longer round, odometry may have drifted from the place that the round has found.
constexpr uint32_t kScansOfFreshRound = 50;

std::string Progress(const Verdict& verdict) {
  const size_t count = verdict.places.size();
  if (count == 0) return "searching: " + verdict.doubt;
  return absl::StrCat("searching: ", count, count == 1 ? " place fits; " : " places fit; ",
                      verdict.doubt);
}

}  // namespace

class Localizer::Impl {
 public:
  explicit Impl(std::shared_ptr<SurfelMap> map) : map_(std::move(map)) {}

  Localization Update(const Estimate& estimate, const std::function<Cloud()>& fetch_scan) {
    fetch_scan_ = &fetch_scan;
    scan_.reset();
    const OdometryStep step = now_.Advance(estimate);
    step_s_ = step.seconds;
    if (step.interruption != nullptr) now_.Unlock(step.interruption);
    if (!estimate.predicted) UseScan(estimate);
    return now_.Report(estimate);
  }

  LocalizerState& now() { return now_; }
  void SetSensorPosition(const Eigen::Vector3d& position) { sensor_in_body_ = position; }

 private:
  bool IsLocked() const { return now_.state == State::kLocalized; }

  const Cloud& Scan() {
    if (!scan_) scan_ = WithoutDust((*fetch_scan_)(), sensor_in_body_.cast<float>());
    return *scan_;
  }

  void UseScan(const Estimate& estimate) {
    if (IsLocked()) {
      if (IsMatchDue(estimate)) Track();
      if (IsLocked()) Audit();
    } else if (now_.lead) {
      Confirm();
    } else {
      if (now_.state == State::kCoasting && IsMatchDue(estimate)) Regain();
      if (!now_.lead) Seek();
    }
    if (now_.state == State::kCoasting && !now_.lead && now_.path.guessing() &&
        LargestSigmaM(now_.belief.covariance) > kMaxGuessedSigmaM) {
      now_.Unlock("neither odometry nor the map fixes the position in every direction");
    }
  }

  bool IsMatchDue(const Estimate& estimate) const {
    return now_.scans >= now_.next_match || now_.conflicts > 0 ||
           now_.path.elapsed_s() - now_.matched_s >= kMaxMatchIntervalS || now_.path.guessing() ||
           (IsLocked() && (estimate.state != TrackingState::kTracking ||
                           LargestSigmaM(now_.belief.covariance) > kMaxLockedSigmaM));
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

  Fix Follow(const PoseBelief& prior) {
    Fix fix =
        Match(prior.T_map_body, [&](const ScanMatcher& matcher) { return matcher.Follow(prior); });
    // Where nothing fixes the position, a rise in misfits is the only sign that it has slid.
    constexpr double kRise = 0.02;
    const double misfit = 1 - fix.evidence.Quality().inlier_ratio;
    if (fix.is_supported) now_.usual_misfit = std::lerp(now_.usual_misfit, misfit, 0.2);
    if (fix.doubt.empty() && !fix.is_supported && misfit > 1.2 * now_.usual_misfit + kRise) {
      fix.doubt = fix.evidence.Describe();
    }
    return fix;
  }

  // Once the pose is in doubt, only the strict test keeps the lock.
  void Track() {
    PoseBelief& belief = now_.belief;
    const double sigma_m = LargestSigmaM(belief.covariance);
    if (sigma_m > kMaxProvableSigmaM) return now_.Coast("odometry has lost hold of the position");
    const Fix fix = sigma_m > kMaxLockedSigmaM ? Prove(belief.T_map_body) : Follow(belief);
    if (!fix.doubt.empty()) {
      now_.conflicts = fix.evidence.Contradicts() ? 1 : 0;
      return now_.Coast(fix.doubt);
    }
    const bool is_steady =
        Displacement(belief.T_map_body, fix.belief.T_map_body) < kSmallCorrectionM;
    now_.interval =
        std::clamp(is_steady ? now_.interval + 1 : now_.interval / 2, 1U, kMaxScansPerMatch);
    now_.next_match = now_.scans + now_.interval;
    belief = fix.belief;
    if (fix.is_supported) now_.path.NoteFix();
  }

  // While coasting: verifies the pose that odometry predicts from the last lock.
  void Regain() {
    const Fix fix = Prove(now_.belief.T_map_body);
    if (fix.doubt.empty() && LargestSigmaM(now_.belief.covariance) < kMaxProvableSigmaM) {
      now_.Propose(fix.belief.T_map_body, /*needs_strict_proof=*/false);
      now_.proofs = 1;
      return;
    }
    now_.message = fix.doubt.empty() ? "testing the pose against look-alikes" : fix.doubt;
    now_.conflicts = fix.evidence.Contradicts() ? now_.conflicts + 1 : 0;
    if (now_.conflicts >= kConflictsToUnlock) now_.Unlock(fix.doubt);
  }

  // Gives the search this scan and its share of time. Returns the verdict if a round has ended.
  absl::StatusOr<std::optional<Verdict>> Search(double pace) {
    const Pose& T_path_body = now_.path.T_path_body();
    if (now_.search.WantsView(T_path_body * sensor_in_body_) && !Scan().empty()) {
      View view(Scan(), T_path_body, sensor_in_body_);
      if (view.IsCovered()) {
        now_.Unlock(kCovered);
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
         .earlier_places = now_.places,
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
    if (!verdict.ok()) {
      now_.message = absl::StrCat("the map cannot be searched: ", verdict.status().message());
    } else if (*verdict) {
      Accept(**verdict);
    }
  }

  void Accept(const Verdict& verdict) {
    now_.place_count = verdict.places.size();
    now_.places = verdict.places;
    now_.places.resize(std::min(now_.places.size(), SearchProgress::kMaxPlaces));
    now_.has_look_alikes = verdict.has_look_alikes;
    if (verdict.winner) {
      now_.Propose(*verdict.winner * now_.path.T_path_body(), verdict.scans > kScansOfFreshRound);
      now_.usual_misfit = verdict.misfit;
      Confirm();
    } else if (now_.state == State::kNotLocalized) {
      now_.message = Progress(verdict);
    } else if (verdict.refutes_hint) {
      now_.Unlock("another place in the map fits better");
    }
  }

  // Counts consecutive accepted fixes that agree with odometry, and locks after kProofsToLock.
  void Confirm() {
    constexpr double kConsistentM = 0.3;
    PoseBelief prior{*now_.lead, Matrix6d::Zero()};
    prior.covariance.diagonal() << 0.01, 0.01, 0.01, 1e-4, 1e-4, 1e-4;
    const Fix fix = now_.needs_proof || now_.path.guessing() ? Prove(*now_.lead) : Follow(prior);
    const bool is_consistent = Displacement(*now_.lead, fix.belief.T_map_body) < kConsistentM;
    if (fix.doubt.empty()) {
      now_.lead = fix.belief.T_map_body;
      now_.proofs = is_consistent ? now_.proofs + 1 : 1;
    } else {
      now_.proofs = 0;
      now_.message = fix.doubt;
    }
    now_.needs_proof = now_.needs_proof || !fix.doubt.empty() || !is_consistent;
    if (now_.proofs <= 1 && ++now_.failed_proofs > kMaxFailedProofs) now_.lead.reset();
    if (now_.proofs < kProofsToLock) return;
    now_.Lock(fix.belief);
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
    const bool is_open = finds_look_alikes && (!now_.has_look_alikes || !(*verdict)->confirms_hint);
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

absl::StatusOr<std::shared_ptr<const MapIndex>> BuildMapIndex(
    SurfelMap& map, std::vector<std::array<int32_t, 2>> tiles) {
  return MapIndex::Build(map, std::move(tiles));
}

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
Localization Localizer::Predict(const Estimate& estimate) const {
  return impl_->now().Report(estimate);
}
void Localizer::SetPose(const Pose& T_map_body) { impl_->now().Restart(Hint{T_map_body}); }
void Localizer::SetPoseOnGround(const Pose& T_map_body) {
  impl_->now().Restart(Hint{.T_map_body = T_map_body, .on_ground = true});
}
void Localizer::Search() { impl_->now().Restart(std::nullopt); }
void Localizer::SetRoughPosition(const Eigen::Vector3d& position, double radius_m) {
  if (position.allFinite() && radius_m >= 0) impl_->now().region = {position, radius_m};
}
void Localizer::Reset() { impl_->now().Restart(impl_->now().PresentHint()); }
void Localizer::Transfer(Archive& archive) { impl_->now().Transfer(archive); }

}  // namespace wayfix
