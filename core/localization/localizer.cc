#include "core/localization/localizer.h"

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/localization/search.h"

namespace wayfix {
namespace {

// Odometry drifts far less than a centimetre between two scans, so a locked vehicle matches few.
constexpr int kScansPerMatch = 4;
constexpr double kMaxMatchIntervalS = 0.5;
constexpr size_t kTrackingPoints = 500;

constexpr int kProofsToLock = 2;        // On consecutive scans.
constexpr int kRefusalsToUnlock = 5;    // Consecutive matches that refute the pose.
constexpr int kMaxScansPerSearch = 64;  // A vehicle that cannot lock must not cost much.
constexpr double kMaxUnconfirmedS = 2;

// What odometry may gather in one step, beyond the error that it reports itself.
Matrix6d Drift(const Pose& step, double step_s) {
  const double distance_m = step.translation().norm(), turn_rad = LogSo3(step.linear()).norm();
  const double position = 2.5e-5 * distance_m + 1e-5 * step_s;
  const double rotation = 1e-7 * distance_m + 1e-5 * turn_rad + 1e-7 * step_s;
  Vector6d variances;
  variances << position, position, position, rotation, rotation, rotation;
  return variances.asDiagonal();
}

std::string Describe(const Evidence& evidence) {
  const double total = std::max(1.0, evidence.total());
  if (evidence.mapped_share() < 0.6) {
    return absl::StrFormat("%.0f %% of the scan lies outside the mapped area",
                           100 * evidence.unmapped / total);
  }
  return absl::StrFormat(
      "the scan does not single out a pose here: %.0f %% of it conflicts with the map, and %.1f %% "
      "holds its weakest direction",
      100 * evidence.conflicting / total, 100 * evidence.WeakestSupport() / total);
}

}  // namespace

class Localizer::Impl {
 public:
  explicit Impl(std::shared_ptr<SurfelMap> map) : map_(std::move(map)) {}

  Localization Update(const Estimate& estimate, const std::function<Cloud()>& scan) {
    Follow(estimate);
    ++now_.scans;
    if (estimate.state == TrackingState::kLost) {
      Unlock("odometry is lost: reset the session");
    } else if (!estimate.predicted && IsMatchDue(estimate.stamp_ns)) {
      MatchScan(scan(), estimate.stamp_ns);
    } else if (now_.state == LocalizationState::kLocalized &&
               ToSeconds(estimate.stamp_ns - now_.matched_ns) > kMaxUnconfirmedS) {
      Coast("no usable scan has come lately");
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
      result.T_map_body =
          now_.belief.T_map_body * (now_.T_world_body->inverse() * estimate.T_world_body);
    }
    return result;
  }

  void SetPose(Pose T_map_body) {
    now_ = {};
    now_.pivot = T_map_body.translation();
    now_.belief.T_map_body = std::move(T_map_body);
    now_.message = "searching around the given pose";
  }
  const Pose& T_map_body() const { return now_.belief.T_map_body; }

  void Transfer(Archive& archive) {
    constexpr uint8_t kVersion = 1;
    uint8_t version = kVersion;
    archive(version);
    if (!archive.Require(version == kVersion, "localizer: its format is unknown")) return;
    archive(now_.state, now_.message, now_.belief.T_map_body, now_.belief.covariance, now_.pivot,
            now_.lead, now_.proofs, now_.T_world_body, now_.stamp_ns, now_.levelling, now_.scans,
            now_.matched_scan, now_.matched_ns, now_.next_search, now_.searches, now_.refusals,
            now_.evidence, now_.iterations);
    archive.Require(now_.state >= LocalizationState::kNotLocalized &&
                        now_.state <= LocalizationState::kCoasting,
                    "localizer state");
  }

 private:
  // Carries the poses in the map along with odometry.
  void Follow(const Estimate& estimate) {
    if (now_.T_world_body) {
      const double step_s = std::abs(ToSeconds(estimate.stamp_ns - now_.stamp_ns));
      Pose step = now_.T_world_body->inverse() * estimate.T_world_body;
      // Levelling turns the odometry frame, which is no motion of the vehicle.
      if (now_.levelling && estimate.twist) {
        const Pose moved = ExpSe3(*estimate.twist * step_s);
        if (Displacement(moved, step) > 0.5) step = moved;
      }
      const Matrix6d carry = Adjoint(step.inverse());
      PoseBelief& belief = now_.belief;
      belief.T_map_body = Orthonormalized(belief.T_map_body * step);
      belief.covariance = carry * belief.covariance * carry.transpose() + Drift(step, step_s);
      if (estimate.covariance) belief.covariance += *estimate.covariance;
      if (now_.lead) now_.lead = Orthonormalized(*now_.lead * step);
    }
    now_.T_world_body = estimate.T_world_body;
    now_.stamp_ns = estimate.stamp_ns;
    now_.levelling = estimate.state == TrackingState::kInitializing;
  }

  bool IsMatchDue(int64_t stamp_ns) const {
    if (now_.state != LocalizationState::kLocalized &&
        (now_.proofs > 0 || now_.scans >= now_.next_search)) {
      return true;
    }
    if (now_.state == LocalizationState::kNotLocalized) return false;
    return now_.scans - now_.matched_scan >= kScansPerMatch ||
           ToSeconds(stamp_ns - now_.matched_ns) >= kMaxMatchIntervalS;
  }

  void MatchScan(const Cloud& scan, int64_t stamp_ns) {
    if (scan.empty()) return;
    now_.matched_scan = now_.scans;
    now_.matched_ns = stamp_ns;
    MapWindow map(map_.get(), T_map_body().translation());
    if (now_.state == LocalizationState::kLocalized) {
      Track(map, scan);
    } else if (now_.proofs > 0) {
      Confirm(map, scan);
    } else {
      Seek(map, scan);
    }
    if (!map.status().ok()) {
      now_.message = "the map cannot be read: " + std::string(map.status().message());
    }
  }

  void Track(MapWindow& map, const Cloud& scan) {
    const double spread_m = std::sqrt(now_.belief.covariance.topLeftCorner<3, 3>().trace());
    const Fix fix = Note(Match(map, scan, kTrackingPoints, now_.scans, now_.belief,
                               std::clamp(3 * spread_m, 0.05, 0.5)));
    if (fix.evidence.Upholds()) {
      now_.belief = fix.belief;
    } else {
      Coast(Describe(fix.evidence));
    }
  }

  void Seek(MapWindow& map, const Cloud& scan) {
    if (now_.state == LocalizationState::kCoasting) now_.pivot = T_map_body().translation();
    // A glance tells whether a search could succeed.
    const Evidence glance = Weigh(
        map,
        {now_.belief, Pair(map, MapLevel::kFine, TakeSample(scan, 200, now_.scans), T_map_body())});
    if (glance.mapped_share() < 0.2) {
      now_.evidence = glance;
      now_.message = Describe(glance);
      now_.searches = 0;
      now_.next_search = now_.scans + kScansPerMatch;
      return;
    }
    if (now_.scans < now_.next_search) {
      return Consider(Note(Match(map, scan, kProofPoints, now_.scans, now_.belief, 0.3)));
    }
    const SearchResult found = Search(map, scan, {T_map_body(), now_.pivot, now_.lead}, now_.scans);
    now_.next_search =
        now_.scans + std::min(kMaxScansPerSearch, 2 << std::min(now_.searches++, 8U));
    now_.lead = found.best.belief.T_map_body;
    Note(found.best);
    if (found.ambiguous) {
      now_.message = "the scan fits several places in the map equally well";
    } else {
      Consider(found.best);
    }
  }

  void Consider(const Fix& fix) {
    if (fix.evidence.Proves()) {
      now_.lead = fix.belief.T_map_body;
      now_.proofs = 1;
      now_.message = "confirming a match";
      return;
    }
    now_.message = Describe(fix.evidence);
    now_.refusals = fix.evidence.Refutes() ? now_.refusals + 1 : 0;
    if (now_.refusals >= kRefusalsToUnlock) Unlock(now_.message);
  }

  void Confirm(MapWindow& map, const Cloud& scan) {
    PoseBelief prior{now_.lead.value_or(T_map_body())};
    const Fix fix = Note(Match(map, scan, kProofPoints, now_.scans, prior, 0.2));
    now_.lead = fix.belief.T_map_body;
    if (!fix.evidence.Proves()) {
      now_.proofs = 0;
      now_.message = Describe(fix.evidence);
    } else if (++now_.proofs >= kProofsToLock) {
      now_.state = LocalizationState::kLocalized;
      now_.belief = fix.belief;
      now_.message.clear();
      now_.lead.reset();
      now_.proofs = now_.searches = now_.refusals = 0;
    }
  }

  Fix Note(Fix fix) {
    now_.evidence = fix.evidence;
    now_.iterations = fix.iterations;
    return fix;
  }

  void Coast(std::string reason) {
    now_.state = LocalizationState::kCoasting;
    now_.message = std::move(reason);
    now_.next_search = now_.scans + kScansPerMatch + 1;
  }

  void Unlock(std::string reason) {
    if (now_.state != LocalizationState::kNotLocalized) now_.pivot = T_map_body().translation();
    now_.state = LocalizationState::kNotLocalized;
    now_.message = std::move(reason);
    now_.proofs = 0;
  }

  struct State {
    LocalizationState state = LocalizationState::kNotLocalized;
    std::string message;
    PoseBelief belief;  // At the last scan. Without a lock, the guess carried along by odometry.
    Eigen::Vector3d pivot = Eigen::Vector3d::Zero();  // See SearchArea.
    std::optional<Pose> lead;  // The best pose that a search has found, carried along likewise.
    uint32_t proofs = 0;       // Consecutive scans that have proved the lead.

    std::optional<Pose> T_world_body;  // Odometry at the last scan.
    int64_t stamp_ns = 0;
    bool levelling = false;

    uint64_t scans = 0, matched_scan = 0;
    int64_t matched_ns = 0;
    uint64_t next_search = 0;
    uint32_t searches = 0, refusals = 0;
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
Localizer::~Localizer() = default;

Localization Localizer::Update(const Estimate& estimate, const std::function<Cloud()>& scan) {
  return impl_->Update(estimate, scan);
}
Localization Localizer::Predict(const Estimate& estimate) const { return impl_->Predict(estimate); }
void Localizer::SetPose(const Pose& T_map_body) { impl_->SetPose(T_map_body); }
void Localizer::Reset() { impl_->SetPose(impl_->T_map_body()); }
void Localizer::Transfer(Archive& archive) { impl_->Transfer(archive); }

}  // namespace wayfix
