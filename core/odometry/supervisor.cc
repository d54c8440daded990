#include "core/odometry/supervisor.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/warns.h"

namespace wayfix {
namespace {

constexpr int kPoorMatchesToLose = 5;
constexpr double kLeastInlierRatio = 0.1;
constexpr double kGapPeriods = 1.8;

}  // namespace

void Supervisor::Review(int64_t scan_stamp_ns, Estimate& estimate) {
  CheckGap(scan_stamp_ns, estimate);
  if (estimate.match) {
    if (estimate.match->inlier_ratio < kLeastInlierRatio &&
        estimate.state != TrackingState::kInitializing &&
        !Warns(estimate, WarningCode::kPoorMatch)) {
      estimate.warnings.push_back(
          {WarningCode::kPoorMatch, absl::StrFormat("only %.0f %% of the scan fits the map",
                                                    100 * estimate.match->inlier_ratio)});
    }
    // A rejected sweep does not count: the method kept it out of the map, and reports a loss
    // itself.
    poor_matches_ = Warns(estimate, WarningCode::kPoorMatch) && !estimate.predicted
                        ? std::min(poor_matches_, kPoorMatchesToLose) + 1
                        : 0;
  }
  lost_ = lost_ || poor_matches_ >= kPoorMatchesToLose || estimate.state == TrackingState::kLost;

  const bool poor = Warns(estimate, WarningCode::kPoorMatch);
  if (lost_) {
    estimate.state = TrackingState::kLost;
    if (poor) return;
    estimate.warnings.push_back({WarningCode::kPoorMatch,
                                 "tracking was lost, so poses no longer hold in the world frame; "
                                 "reset the session with a known pose"});
  } else if (poor || (estimate.state == TrackingState::kTracking &&
                      (estimate.predicted || Warns(estimate, WarningCode::kWeakGeometry)))) {
    estimate.state = TrackingState::kDegraded;
  }
}

void Supervisor::CheckGap(int64_t scan_stamp_ns, Estimate& estimate) {
  const std::optional<int64_t> previous = std::exchange(last_stamp_ns_, scan_stamp_ns);
  if (!previous) return;
  const double period_s = ToSeconds(scan_stamp_ns - *previous);
  if (usual_period_s_ == 0) usual_period_s_ = period_s;
  if (period_s > kGapPeriods * usual_period_s_) {
    estimate.warnings.push_back(
        {WarningCode::kScanGap,
         absl::StrFormat("%.3g s passed since the previous scan; %.3g s is usual", period_s,
                         usual_period_s_)});
  }
  usual_period_s_ += 0.1 * (std::min(period_s, 2 * usual_period_s_) - usual_period_s_);
}

void Supervisor::Transfer(Archive& archive) {
  archive(last_stamp_ns_, usual_period_s_, poor_matches_, lost_);
  archive.Require(IsValidStamp(last_stamp_ns_.value_or(0)), "stamp");
}

}  // namespace wayfix
