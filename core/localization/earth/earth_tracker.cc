#include "core/localization/earth/earth_tracker.h"

#include <algorithm>
#include <deque>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/localization/earth/diagnosis.h"
#include "core/localization/earth/fix_errors.h"
#include "core/localization/earth/fix_fusion.h"
#include "core/localization/earth/odometry_steps.h"

namespace wayfix {
namespace {

constexpr double kOutageS = 3;
constexpr double kMinFixIntervalS = 0.04;  // Faster fixes repeat each other's errors.
constexpr double kDiagnosisIntervalS = 5;
constexpr double kNotableLatencyS = 0.2;
constexpr double kCoastingDrift = 0.01;  // Of the path.
// A pose in the map that is this much further from the fixes than their sigmas allow is suspect.
constexpr double kMapToleranceM = 5;

Warning FarFromScans(double ahead_s) {
  Warning warning = earth::LatencyWarning(ahead_s);
  warning.message += ". They are on another clock, or come too late, and are not used";
  return warning;
}

}  // namespace

class EarthTracker::Impl {
 public:
  Impl(const GnssConfig& config, const std::optional<EarthPlacement>& map)
      : config_(config), map_(map) {}

  void AddFix(GnssFix fix) {
    const auto bounded = [](int64_t ns) { return std::clamp(ns, -kMaxStampNs, kMaxStampNs); };
    fix.stamp_ns = bounded(bounded(fix.stamp_ns) + bounded(config_.clock_offset_ns));
    if (waiting_.size() >= kMaxWaitingFixes) waiting_.pop_front();
    waiting_.push_back(fix);
    if (state_ == GnssState::kAbsent) state_ = GnssState::kFused;
  }

  EarthEstimate Update(const Estimate& estimate, const std::optional<PoseInMap>& in_map) {
    EarthEstimate result;
    if (state_ == GnssState::kAbsent && !map_) return result;
    const bool was_tipped = steps_.is_tipped();
    const earth::Step step = steps_.Add(estimate);
    if (steps_.is_tipped() != was_tipped) fusion_ = {};  // Its failures were not the receiver's.
    FollowMap(estimate, step, in_map);
    if (state_ != GnssState::kAbsent) FollowFixes(estimate, step, result);
    result.gnss = state_;
    result.pose = Predict(estimate);
    if (const std::optional<double> apart_m = MapConflict(estimate)) {
      result.warnings.push_back(
          {WarningCode::kGnssDisagrees,
           absl::StrFormat("GNSS puts the vehicle %.0f m from its pose in the map: that pose, or "
                           "the map's placement on Earth, may be wrong",
                           *apart_m)});
    }
    return result;
  }

  std::optional<EarthPose> Predict(const Estimate& estimate) const {
    const std::optional<EarthPose> by_gnss = ByGnss(estimate);
    std::optional<EarthPose> by_map = ByMap(estimate);
    if (!by_map) return by_gnss;
    if (by_gnss && by_map->source != EarthPose::Source::kMap &&
        by_gnss->sigma_horizontal_m < by_map->sigma_horizontal_m) {
      return by_gnss;
    }
    by_map->sigma_horizontal_m =
        std::max(by_map->sigma_horizontal_m, MapConflict(estimate).value_or(0) / 2);
    return by_map;
  }

  void Reset() {
    steps_.Reset();
    fusion_.Restart();
    T_map_world_.reset();
  }

  void Transfer(Archive& archive) {
    archive.BeginState("earth tracker", /*newest_version=*/1);
    archive(state_, waiting_, steps_, trail_, fusion_, diagnosis_, heard_s_, paired_s_, fused_s_,
            diagnosed_s_, T_map_world_, coasted_m_);
    for (std::optional<Warning>* warning : {&verdict_, &mistake_}) {
      bool present = warning->has_value();
      Warning held = warning->value_or(Warning{WarningCode::kGnssMissing});
      archive(present, held.code, held.message);
      archive.Require(
          held.code >= WarningCode::kGnssMissing && held.code <= WarningCode::kGnssDisagrees,
          "GNSS warning");
      *warning = present ? std::optional(held) : std::nullopt;
    }
    const auto has_stamp = [](const GnssFix& fix) { return IsValidStamp(fix.stamp_ns); };
    archive.Require(state_ >= GnssState::kAbsent && state_ <= GnssState::kOutage &&
                        std::ranges::all_of(waiting_, has_stamp),
                    "state of the Earth tracker");
  }

 private:
  void FollowMap(const Estimate& estimate, const earth::Step& step,
                 const std::optional<PoseInMap>& in_map) {
    T_map_world_.reset();
    if (!map_ || !in_map) return;
    T_map_world_ = in_map->T_map_body * estimate.T_world_body.inverse();
    const double drift_m = kCoastingDrift * step.shift.norm() + step.slip_m.norm();
    coasted_m_ = in_map->confirmed ? std::nullopt : std::optional(coasted_m_.value_or(0) + drift_m);
  }

  void FollowFixes(const Estimate& estimate, const earth::Step& step, EarthEstimate& result) {
    const double now_s = steps_.time_s();
    fusion_.Move(step);
    if (step.broken) diagnosis_.Clear();
    if (step.broken && estimate.state != TrackingState::kLost) trail_.Clear();
    trail_.Add(now_s, steps_.Levelled(estimate) * config_.antenna_in_body);

    if (!waiting_.empty()) heard_s_ = now_s;
    std::deque<GnssFix> early;
    for (const GnssFix& fix : waiting_) {
      const double ahead_s = ToSeconds(fix.stamp_ns - estimate.stamp_ns);
      if (std::optional<std::string> cause = earth::WhyNoPosition(fix)) {
        Reject({WarningCode::kGnssInvalid, *std::move(cause)}, result);
      } else if (std::abs(ahead_s) > earth::Trail::kCloseS) {
        // After a gap in the scans, the newest fix tells whether the clock is right.
        if (&fix == &waiting_.back()) Reject(FarFromScans(ahead_s), result);
      } else if (ahead_s > 0) {
        early.push_back(fix);
      } else {
        Judge(fix, now_s + ahead_s, estimate, result);
      }
    }
    waiting_ = std::move(early);

    if (now_s - heard_s_ > kOutageS) {
      state_ = GnssState::kOutage;
      verdict_ = {WarningCode::kGnssMissing,
                  absl::StrFormat("no GNSS fix has come for %.0f s", now_s - heard_s_)};
    }
    // Lost odometry bridges nothing.
    if (estimate.state == TrackingState::kLost && now_s - fused_s_ > kOutageS) fusion_.Restart();
    if (verdict_) result.warnings.push_back(*verdict_);
    // Only a map whose z axis is roughly up can be placed.
    if (!steps_.is_tipped()) result.for_mapping = fusion_.TakeForMapping();
  }

  void Judge(const GnssFix& fix, double time_s, const Estimate& estimate, EarthEstimate& result) {
    const std::optional<earth::Trail::Motion> antenna = trail_.At(time_s);
    if (!antenna || time_s < paired_s_ + kMinFixIntervalS) return;
    paired_s_ = time_s;
    const earth::Sighting sighting{earth::Completed(fix, fusion_.altitude_m()), time_s,
                                   antenna->position - steps_.Levelled(estimate).translation(),
                                   antenna->velocity};
    if (!IsOnEarth(sighting.fix.position)) return fusion_.Restart();
    diagnosis_.Add(time_s, sighting.fix.position);
    const bool fused = fusion_.Add(sighting, antenna->position);
    if (fusion_.IsDisagreeing() || (!fused && fusion_.miss_m() == 0))
      return Reject(Diagnose(), result);
    mistake_.reset();
    if (!fused) {
      return Reject({WarningCode::kGnssRejected,
                     absl::StrFormat("GNSS fixes have jumped %.1f m away from odometry, as "
                                     "reflections do, and are left out",
                                     fusion_.miss_m())},
                    result);
    }
    ++result.fused_fixes;
    fused_s_ = time_s;
    state_ = GnssState::kFused;
    verdict_.reset();
    if (std::abs(fusion_.latency_s()) > kNotableLatencyS) {
      verdict_ = earth::LatencyWarning(fusion_.latency_s());
    }
  }

  void Reject(Warning why, EarthEstimate& result) {
    ++result.rejected_fixes;
    state_ = GnssState::kRejected;
    verdict_ = std::move(why);
  }

  Warning Diagnose() {
    if (diagnosis_.IsFrozen()) {
      return {WarningCode::kGnssDisagrees,
              "GNSS fixes repeat one position although the vehicle has moved: the receiver or its "
              "driver is stuck"};
    }
    if (steps_.time_s() >= diagnosed_s_ + kDiagnosisIntervalS) {
      diagnosed_s_ = steps_.time_s();
      if (std::optional<Warning> found = diagnosis_.FindMistake(trail_)) {
        mistake_ = std::move(found);
        fusion_.Distrust();
      }
    }
    return mistake_.value_or(
        Warning{WarningCode::kGnssDisagrees,
                "GNSS fixes keep describing another path than odometry: check their clock, their "
                "stated accuracy and the antenna's mounting"});
  }

  std::optional<EarthPose> ByGnss(const Estimate& estimate) const {
    std::optional<EarthPose> pose =
        fusion_.PoseAt(steps_.ShiftTo(estimate), steps_.Levelled(estimate).linear().col(0));
    if (pose && steps_.time_s() - fused_s_ > kOutageS) pose->source = EarthPose::Source::kOdometry;
    return pose;
  }

  std::optional<EarthPose> ByMap(const Estimate& estimate) const {
    if (!map_ || !T_map_world_) return std::nullopt;
    EarthPose pose = PoseOnEarth(*map_, *T_map_world_ * estimate.T_world_body);
    if (!coasted_m_) return pose;
    pose.source = EarthPose::Source::kOdometry;
    pose.sigma_horizontal_m = std::hypot(pose.sigma_horizontal_m, *coasted_m_);
    pose.sigma_vertical_m = std::hypot(pose.sigma_vertical_m, *coasted_m_);
    return pose;
  }

  // How far apart the map and the fixes put the vehicle, if that is more than they should.
  std::optional<double> MapConflict(const Estimate& estimate) const {
    if (!T_map_world_) return std::nullopt;
    const std::optional<EarthPose> a = ByMap(estimate), b = ByGnss(estimate);
    if (!a || !b) return std::nullopt;
    // Receivers differ in what they call the altitude.
    const auto on_ellipsoid = [](const Geodetic& at) {
      return ToEcef({at.latitude_deg, at.longitude_deg, 0});
    };
    const double apart_m = (on_ellipsoid(a->position) - on_ellipsoid(b->position)).norm();
    const double sigma_m = std::hypot(a->sigma_horizontal_m, b->sigma_horizontal_m);
    return apart_m > kMapToleranceM + 4 * sigma_m ? std::optional(apart_m) : std::nullopt;
  }

  const GnssConfig config_;
  const std::optional<EarthPlacement> map_;

  GnssState state_ = GnssState::kAbsent;
  std::deque<GnssFix> waiting_;  // For the scan after their instant.
  earth::OdometrySteps steps_;
  earth::Trail trail_;
  earth::FixFusion fusion_;
  earth::Diagnosis diagnosis_;
  // In the steady time of `steps_`: when a fix last came, was paired with odometry, and was fused.
  double heard_s_ = 0, paired_s_ = 0, fused_s_ = 0;
  double diagnosed_s_ = 0;
  std::optional<Warning> verdict_;  // On the last fix. It is repeated until the next.
  std::optional<Warning> mistake_;  // That the diagnosis has found.

  std::optional<Pose> T_map_world_;
  std::optional<double> coasted_m_;  // The drift since the pose in the map was last confirmed.
};

EarthTracker::EarthTracker(const GnssConfig& config, const std::optional<EarthPlacement>& map)
    : impl_(std::make_unique<Impl>(config, map)) {}
EarthTracker::~EarthTracker() = default;

void EarthTracker::AddFix(const GnssFix& fix) { impl_->AddFix(fix); }

EarthEstimate EarthTracker::Update(const Estimate& estimate,
                                   const std::optional<PoseInMap>& in_map) {
  return impl_->Update(estimate, in_map);
}

std::optional<EarthPose> EarthTracker::Predict(const Estimate& estimate) const {
  return impl_->Predict(estimate);
}

void EarthTracker::Reset() { impl_->Reset(); }
void EarthTracker::Transfer(Archive& archive) { impl_->Transfer(archive); }

}  // namespace wayfix
