#include "core/localization/earth/fix_fusion.h"

#include <algorithm>
#include <utility>

#include "core/base/archive.h"
#include "core/localization/earth/fix_errors.h"

namespace wayfix::earth {
namespace {

constexpr double kTakeOverS = 2 * kReflectionS;
constexpr double kMaxStepS = 2;  // The support that one fix can give.
// Each failure after the first doubles the support that a track needs. On a straight road at a
// steady speed, fixes on another clock agree with odometry too.
constexpr uint32_t kMaxFailures = 4;
constexpr double kForgivenS = 120;
// Where the position is less sure than this, a reflection may pass for a good fix.
constexpr double kBlindM = 2;
constexpr size_t kMaxHeldFixes = 48;

}  // namespace

bool FixFusion::Track::Fuse(const Sighting& sighting, const Eigen::Vector3d& antenna_in_world,
                            double step_s) {
  const double sigma_m = filter.sigma_horizontal_m();
  if (!filter.Fuse(sighting)) return false;
  if (sigma_m > kBlindM + 2 * sighting.fix.sigma_horizontal_m) {
    support_s = 0;
    doubt_m = std::max(doubt_m, std::min(2 * sigma_m, kReflectionSigmaM));
  } else {
    support_s += step_s;
  }
  if (support_s >= kReflectionS) doubt_m = 0;

  if (sighting.time_s >= mapped_s + 0.95) {
    mapped_s = sighting.time_s;
    if (for_mapping.size() >= kMaxHeldFixes) for_mapping.erase(for_mapping.begin());
    for_mapping.push_back(
        {sighting.fix, antenna_in_world - filter.ClearLatency() * sighting.velocity});
  }
  return true;
}

void FixFusion::Move(const Step& step) {
  for (std::optional<Track>* track : {&track_, &rival_}) {
    if (!*track) continue;
    (*track)->filter.Move(step);
    if (step.broken) (*track)->for_mapping.clear();
  }
}

bool FixFusion::Add(const Sighting& sighting, const Eigen::Vector3d& antenna_in_world) {
  const double step_s =
      std::min(sighting.time_s - std::exchange(time_s_, sighting.time_s), kMaxStepS);
  if (!track_) {
    track_ = Track{EarthFilter(sighting)};
    return true;
  }
  if (!track_->Fuse(sighting, antenna_in_world, step_s)) {
    rejected_s_ = std::min(rejected_s_ + step_s, kTakeOverS);
    miss_m_ = track_->filter.DistanceTo(sighting);
    Challenge(sighting, antenna_in_world, step_s);
    return false;
  }
  if (track_->filter.HasWrongScale()) {
    CountFailure();
    Restart();
    miss_m_ = 0;
    return false;
  }
  rejected_s_ = std::max(rejected_s_ - 4 * step_s, 0.0);
  if (rejected_s_ == 0 && (!IsContested() || track_->support_s > 2 * kTakeOverS)) rival_.reset();
  track_->confirmed |= track_->support_s >= SupportToConfirm();
  if (track_->support_s >= kForgivenS) failures_ = 0;
  return true;
}

void FixFusion::Challenge(const Sighting& sighting, const Eigen::Vector3d& antenna_in_world,
                          double step_s) {
  if (!rival_ || !rival_->Fuse(sighting, antenna_in_world, step_s) ||
      rival_->filter.HasWrongScale()) {
    rival_ = Track{EarthFilter(sighting)};
  }
  if (!track_->confirmed && rejected_s_ >= kTakeOverS) {
    CountFailure();
    return Restart();
  }
  if (rival_->support_s <= std::min(track_->support_s, kTakeOverS)) return;
  // A receiver that is frozen agrees with odometry for as long as the vehicle stands.
  if (track_->confirmed && track_->filter.HasHeading() && !rival_->filter.HasHeading()) return;
  if (!IsContested()) CountFailure();
  rival_->confirmed |= rival_->support_s >= SupportToConfirm();
  std::swap(track_, rival_);  // The old track may yet turn out right.
  if (!rival_->confirmed) rival_.reset();
  rejected_s_ = 0;
}

void FixFusion::CountFailure() { failures_ = std::min(failures_ + 1, kMaxFailures); }

double FixFusion::SupportToConfirm() const {
  return kReflectionS * (1U << (std::max(failures_, 1U) - 1));
}

void FixFusion::Distrust() {
  failures_ = kMaxFailures;
  Restart();
}

void FixFusion::Restart() {
  track_.reset();
  rival_.reset();
  rejected_s_ = 0;
}

bool FixFusion::IsDisagreeing() const {
  return rejected_s_ > kReflectionS || (failures_ > 2 && !(track_ && track_->confirmed));
}

std::optional<EarthPose> FixFusion::PoseAt(const Eigen::Vector3d& shift,
                                           const Eigen::Vector3d& forward) const {
  if (!track_ || !track_->confirmed) return std::nullopt;
  EarthPose pose = track_->filter.PoseAt(shift, forward);
  // Once it is no reflection, odometry may be the one that is wrong.
  const bool open = rejected_s_ > kReflectionS || IsContested();
  const double doubt_m = std::max(track_->doubt_m, open ? miss_m_ / 2 : 0);
  pose.sigma_horizontal_m = std::max(pose.sigma_horizontal_m, doubt_m);
  pose.sigma_vertical_m = std::max(pose.sigma_vertical_m, doubt_m);
  return pose;
}

std::vector<PairedFix> FixFusion::TakeForMapping() {
  if (!track_ || !track_->confirmed || track_->doubt_m > 0 || IsContested()) return {};
  return std::exchange(track_->for_mapping, {});
}

void FixFusion::Track::Transfer(Archive& archive) {
  archive(filter, support_s, doubt_m, confirmed, for_mapping, mapped_s);
}

void FixFusion::Transfer(Archive& archive) {
  // The archive cannot construct a private type.
  for (std::optional<Track>* track : {&track_, &rival_}) {
    bool present = track->has_value();
    archive(present);
    if (archive.reading()) *track = present ? std::optional(Track{}) : std::nullopt;
    if (present) archive(**track);
  }
  archive(time_s_, rejected_s_, miss_m_, failures_);
  archive.Require(failures_ <= kMaxFailures, "state of the GNSS fusion");
}

}  // namespace wayfix::earth
