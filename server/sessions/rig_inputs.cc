#include "server/sessions/rig_inputs.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "proto/rig_convert.h"

namespace wayfix {
namespace {

// An older fix, or one on another clock, says little about where the vehicle is now.
constexpr double kOldestFixS = 1;

}  // namespace

absl::Status RigInputs::Add(const v1::RigBatch& batch, Odometry& odometry,
                            v1::SessionTotals& totals) {
  absl::Status first_error;
  size_t fixes = 0, wheels = 0;
  bool full = false;
  for (const v1::GnssFix& fix : batch.fixes()) {
    full = backlog_ + fixes >= max_backlog_;
    if (full) break;
    tracker_.AddFix(newest_fix_.emplace(FromProto(fix)));
    ++fixes;
  }
  for (const v1::WheelSample& sample : batch.wheels()) {
    full = backlog_ + fixes + wheels >= max_backlog_;
    if (full) break;
    const absl::Status status = odometry.AddWheels(FromProto(sample));
    first_error.Update(status);
    if (status.ok()) ++wheels;
  }
  if (full) {
    first_error.Update(
        metrics_.Exceeded(Limit::kMaxImuBacklog, max_backlog_,
                          "the number of wheel samples and fixes since the last scan"));
  }

  backlog_ += fixes + wheels;
  const size_t refused_wheels = batch.wheels_size() - wheels;
  totals.set_gnss_fixes(totals.gnss_fixes() + fixes);
  totals.set_wheel_samples(totals.wheel_samples() + wheels);
  totals.set_refused_wheel_samples(totals.refused_wheel_samples() + refused_wheels);
  metrics_.Count(Counter::kGnssFixes, fixes);
  metrics_.Count(Counter::kWheelSamples, wheels);
  if (first_error.ok()) return first_error;
  return {first_error.code(),
          absl::StrCat(refused_wheels, " wheel sample(s) and ", batch.fixes_size() - fixes,
                       " fix(es) left out: ", first_error.message())};
}

EarthEstimate RigInputs::Update(const Estimate& estimate,
                                const std::optional<Localization>& localization,
                                v1::SessionTotals& totals) {
  std::optional<PoseInMap> in_map;
  if (localization && localization->T_map_body) {
    in_map = {*localization->T_map_body, localization->state == LocalizationState::kLocalized};
  }
  EarthEstimate earth = tracker_.Update(estimate, in_map);
  totals.set_fused_gnss_fixes(totals.fused_gnss_fixes() + earth.fused_fixes);
  totals.set_rejected_gnss_fixes(totals.rejected_gnss_fixes() + earth.rejected_fixes);
  if (earth.rejected_fixes > 0) metrics_.Count(Counter::kRejectedGnssFixes, earth.rejected_fixes);

  backlog_ = 0;
  const std::optional<GnssFix> fix = std::exchange(newest_fix_, std::nullopt);
  rough_position_ =
      fix && earth.gnss != GnssState::kRejected ? Locate(*fix, estimate) : std::nullopt;
  return earth;
}

std::optional<RoughPosition> RigInputs::Locate(const GnssFix& fix, const Estimate& estimate) const {
  const double age_s = std::abs(ToSeconds(estimate.stamp_ns) - ToSeconds(fix.stamp_ns) -
                                ToSeconds(config_.clock_offset_ns));
  if (!map_ || age_s > kOldestFixS) return std::nullopt;
  std::optional<RoughPosition> rough = RoughPositionInMap(*map_, fix);
  const double speed_mps = estimate.twist ? estimate.twist->head<3>().norm() : 0;
  if (rough) rough->radius_m += config_.antenna_in_body.norm() + speed_mps * age_s;
  return rough;
}

void RigInputs::Reset() {
  tracker_.Reset();
  backlog_ = 0;
  newest_fix_.reset();
}

void RigInputs::Transfer(Archive& archive) {
  archive.BeginState("rig inputs", /*newest_version=*/1);
  archive(backlog_, newest_fix_, tracker_);
}

}  // namespace wayfix
