#include "server/events/change_detector.h"

#include <cmath>

#include "absl/strings/str_cat.h"

namespace wayfix {
namespace {

// Every drive begins without a lock, which is no event unless it lasts.
constexpr uint64_t kScansToLock = 30;

}  // namespace

ChangeDetector::ChangeDetector(const v1::Session& summary)
    : scans_(summary.totals().scans()), sensors_(summary.config()) {
  if (!summary.has_estimate()) return;
  v1::ScanResult last;
  *last.mutable_estimate() = summary.estimate();
  --scans_;
  Review(last);
}

std::vector<StateChange> ChangeDetector::Review(const v1::ScanResult& result) {
  std::vector<StateChange> changes;
  if (!result.has_estimate()) {
    if (refused_in_a_row_++ == 0) {
      changes.push_back({v1::EVENT_KIND_SCANS_REFUSED, result.refusal().message()});
    }
    return changes;
  }
  ++scans_;
  if (const uint64_t refused = std::exchange(refused_in_a_row_, 0); refused > 0) {
    changes.push_back(
        {v1::EVENT_KIND_SCANS_ACCEPTED,
         absl::StrCat("after ", refused, refused == 1 ? " scan" : " scans", " without a pose")});
  }
  const v1::Estimate& estimate = result.estimate();
  if (std::string step = WarningsOf(estimate, {v1::WARNING_CODE_CLOCK_STEP}); !step.empty()) {
    changes.push_back({v1::EVENT_KIND_CLOCK_STEPPED, std::move(step)});
  }
  ReviewTracking(estimate, changes);
  sensors_.Review(estimate, changes);
  if (estimate.has_localization()) ReviewLocalization(estimate.localization(), changes);
  return changes;
}

void ChangeDetector::ReviewTracking(const v1::Estimate& estimate,
                                    std::vector<StateChange>& changes) {
  const bool lost = estimate.state() == v1::TRACKING_STATE_LOST;
  if (std::exchange(lost_, lost) == lost) return;
  if (!lost) {
    const bool anew = estimate.state() == v1::TRACKING_STATE_INITIALIZING;
    changes.push_back({v1::EVENT_KIND_RECOVERED,
                       anew ? "odometry has started anew" : "scans fit the earlier map again"});
    return;
  }
  const std::string cause =
      WarningsOf(estimate, {v1::WARNING_CODE_TOO_FEW_POINTS, v1::WARNING_CODE_SCAN_GAP,
                            v1::WARNING_CODE_WEAK_GEOMETRY, v1::WARNING_CODE_POOR_MATCH,
                            v1::WARNING_CODE_WRONG_FRAME, v1::WARNING_CODE_POINT_UNIT,
                            v1::WARNING_CODE_PLANAR_SCAN, v1::WARNING_CODE_MOVING_WITH_SENSOR});
  changes.push_back({v1::EVENT_KIND_LOST, cause.empty() ? "scans no longer fit the map" : cause});
}

void ChangeDetector::ReviewLocalization(const v1::Localization& localization,
                                        std::vector<StateChange>& changes) {
  const v1::LocalizationState state = localization.state();
  const bool starting = localization_ == v1::LOCALIZATION_STATE_UNSPECIFIED &&
                        state == v1::LOCALIZATION_STATE_NOT_LOCALIZED && scans_ < kScansToLock;
  if (starting || std::exchange(localization_, state) == state) return;
  if (state == v1::LOCALIZATION_STATE_LOCALIZED) {
    const int percent = static_cast<int>(std::lround(100 * localization.match().inlier_ratio()));
    changes.push_back(
        {v1::EVENT_KIND_LOCALIZED, absl::StrCat(percent, " % of the scan fits the saved map")});
    return;
  }
  const bool coasting = state == v1::LOCALIZATION_STATE_COASTING;
  changes.push_back(
      {coasting ? v1::EVENT_KIND_COASTING : v1::EVENT_KIND_NOT_LOCALIZED, localization.message()});
}

}  // namespace wayfix
