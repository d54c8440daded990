#pragma once

#include <optional>

#include "core/localization/earth/earth_tracker.h"
#include "core/localization/localizer.h"
#include "core/odometry.h"
#include "server/metrics/metrics.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

// A session's wheel samples and GNSS fixes, and its pose on Earth. Like the InputProcessor that it
// is a part of, it depends on the inputs and their order alone. Not thread-safe.
class RigInputs {
 public:
  // `map` is the placement of the session's saved map. At most `max_backlog` samples and fixes are
  // taken between two scans.
  RigInputs(const GnssConfig& config, const std::optional<EarthPlacement>& map, size_t max_backlog,
            Metrics* metrics)
      : config_(config),
        map_(map),
        max_backlog_(max_backlog),
        metrics_(*metrics),
        tracker_(config, map) {}

  // An error says what was left out, and why. The rest has been taken.
  absl::Status Add(const v1::RigBatch& batch, Odometry& odometry, v1::SessionTotals& totals);

  // Call after each scan that odometry has accepted. `localization` is of the same scan.
  EarthEstimate Update(const Estimate& estimate, const std::optional<Localization>& localization,
                       v1::SessionTotals& totals);
  // Where in the saved map the newest fix puts the body at the scan of the last Update.
  const std::optional<RoughPosition>& rough_position() const { return rough_position_; }
  std::optional<EarthPose> Predict(const Estimate& estimate) const {
    return tracker_.Predict(estimate);
  }

  void Reset();
  void Transfer(Archive& archive);

 private:
  std::optional<RoughPosition> Locate(const GnssFix& fix, const Estimate& estimate) const;

  const GnssConfig config_;
  const std::optional<EarthPlacement> map_;
  const size_t max_backlog_;
  Metrics& metrics_;
  EarthTracker tracker_;
  uint64_t backlog_ = 0;
  std::optional<GnssFix> newest_fix_;  // Since the last scan.
  std::optional<RoughPosition> rough_position_;
};

}  // namespace wayfix
