#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "core/estimate.h"
#include "core/localization/earth/earth_placement.h"

namespace wayfix {

enum class GnssState {
  kAbsent,    // No fix has ever come.
  kFused,     // Fixes agree with odometry.
  kRejected,  // Fixes come, and are not used. The warnings say why.
  kOutage,    // No fix has come lately.
};

// The vehicle's pose in a saved map; see Localization.
struct PoseInMap {
  Pose T_map_body = Pose::Identity();
  bool confirmed = false;  // It is localized, and not coasting.
};

struct EarthEstimate {
  std::optional<EarthPose> pose;  // At the estimate's stamp. Absent while it is not known.
  GnssState gnss = GnssState::kAbsent;
  std::vector<Warning> warnings;
  // The fixes that were judged since the previous scan.
  uint32_t fused_fixes = 0;
  uint32_t rejected_fixes = 0;
  // About one a second of the fused ones, for SubmapBuilder::AddFixes.
  std::vector<PairedFix> for_mapping;
};

// Follows one vehicle on Earth, from GNSS fixes or from its pose in a placed map. It works on top
// of any odometry method, and never feeds back into it. The same calls in the same order give the
// same poses. Without fixes and a placement it does no work. Not thread-safe.
class EarthTracker {
 public:
  // Fixes that wait for a scan. Beyond this many, the oldest are dropped.
  static constexpr size_t kMaxWaitingFixes = 256;

  // `map` is the placement of the saved map that the vehicle localizes in.
  explicit EarthTracker(const GnssConfig& config = {},
                        const std::optional<EarthPlacement>& map = std::nullopt);
  ~EarthTracker();

  // Takes a fix as the receiver gave it, at most a few seconds before or after the scan of its
  // instant. It is judged in Update, whose warnings say what is wrong with one that is not used.
  void AddFix(const GnssFix& fix);

  // Call after each scan that odometry has accepted. A confirmed pose in a placed map overrules the
  // fixes, so that all vehicles in that map agree.
  EarthEstimate Update(const Estimate& estimate,
                       const std::optional<PoseInMap>& in_map = std::nullopt);

  // The pose for a prediction that follows the last Update, such as one at IMU rate.
  std::optional<EarthPose> Predict(const Estimate& estimate) const;

  // Call with Odometry::Reset. The pose is found again from the next fixes.
  void Reset();

  // Saves or restores all but the constructor's arguments. Begins a state of its own.
  void Transfer(Archive& archive);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace wayfix
