#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "core/estimate.h"
#include "core/scan/cloud.h"

namespace wayfix {

class SurfelMap;

enum class LocalizationState {
  kNotLocalized,  // The search goes on, or the start pose or the map is wrong.
  kLocalized,
  kCoasting,  // The map cannot confirm the pose here, so it follows odometry from the last lock.
};

struct Localization {
  LocalizationState state = LocalizationState::kNotLocalized;
  std::optional<Pose> T_map_body;     // At the estimate's stamp. Absent when not localized.
  std::optional<MatchQuality> match;  // Of the latest scan that was matched; not every scan is.
  std::string message;                // Why the state is not kLocalized, for a person.
};

// Localizes one vehicle in a saved map. It works on top of any odometry method, and never feeds
// back into it. It "locks" once consecutive scans confirm a pose. The same calls in the same order
// give the same poses. Not thread-safe.
class Localizer {
 public:
  // `T_map_body` is the pose at the next scan, to within about 3 m and 20 degrees.
  Localizer(std::shared_ptr<SurfelMap> map, const Pose& T_map_body);
  ~Localizer();

  // Call after each scan that odometry has accepted. `scan` is Odometry::DeskewedScan, and is
  // called only if this scan is matched.
  Localization Update(const Estimate& estimate, const std::function<Cloud()>& scan);

  // The same for a prediction that follows the last Update, such as one at IMU rate.
  Localization Predict(const Estimate& estimate) const;

  // Drops any lock, and searches around this pose from the next scan on.
  void SetPose(const Pose& T_map_body);
  // Call with Odometry::Reset. Drops any lock, and searches around the last pose.
  void Reset();

  // Saves or restores all but the map.
  void Transfer(Archive& archive);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace wayfix
