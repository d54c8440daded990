#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/estimate.h"
#include "core/scan/cloud.h"

namespace wayfix {

class MapIndex;
class SurfelMap;

// Makes what SurfelMap::Index gives, from the column and row of each tile that the map has.
absl::StatusOr<std::shared_ptr<const MapIndex>> BuildMapIndex(
    SurfelMap& map, std::vector<std::array<int32_t, 2>> tiles);

enum class LocalizationState {
  kNotLocalized,  // The search goes on, or the start pose or the map is wrong.
  kLocalized,
  kCoasting,  // The map cannot confirm the pose here, so it follows odometry from the last lock.
};

// A search for the pose that has no clear winner yet.
struct SearchProgress {
  static constexpr size_t kMaxPlaces = 8;

  uint32_t place_count = 0;  // Places in the map that fit what the vehicle has seen.
  std::vector<Pose> places;  // T_map_body at the best of them. Any or all may be wrong.
};

struct Localization {
  LocalizationState state = LocalizationState::kNotLocalized;
  std::optional<Pose> T_map_body;     // At the estimate's stamp. Absent when not localized.
  std::optional<MatchQuality> match;  // Of the latest scan that was matched; not every scan is.
  std::string message;                // Why the state is not kLocalized, for a person.
  // Of T_map_body, on the right and ordered as in Estimate: true = T_map_body * ExpSe3(error).
  std::optional<Matrix6d> covariance;
  std::optional<SearchProgress> search;  // Only while not localized.
};

// Localizes one vehicle in a saved map. It works on top of any odometry method, and never feeds
// back into it. It "locks" once consecutive scans confirm a pose. The same calls in the same order
// give the same poses. Not thread-safe.
class Localizer {
 public:
  // Begins with Search.
  explicit Localizer(std::shared_ptr<SurfelMap> map);
  // Begins with SetPose.
  Localizer(std::shared_ptr<SurfelMap> map, const Pose& T_map_body);
  ~Localizer();

  // Where the LiDAR's rays start, in the body frame. The default is the body's origin. It is a
  // setting, which Transfer leaves out.
  void SetSensorPosition(const Eigen::Vector3d& sensor_in_body);

  // Call after each scan that odometry has accepted. `scan` is Odometry::DeskewedScan, and is
  // called only if this scan is matched.
  Localization Update(const Estimate& estimate, const std::function<Cloud()>& scan);

  // The same for a prediction that follows the last Update, such as one at IMU rate.
  Localization Predict(const Estimate& estimate) const;

  // Drops any lock, and searches around this pose from the next scan on. If the vehicle is not
  // within about 3 m and 20 degrees of it, the whole map is searched.
  void SetPose(const Pose& T_map_body);
  // The same with only its x, y and heading. Height and tilt are taken from the map.
  void SetPoseOnGround(const Pose& T_map_body);
  // Drops any lock, and searches the whole map from the next scan on.
  void Search();
  // Tells a search that the body was within `radius_m` of this position at the last scan, as GNSS
  // can. It then need not rule out look-alikes elsewhere. It does not affect a lock.
  void SetRoughPosition(const Eigen::Vector3d& position, double radius_m);
  // Call with Odometry::Reset. Drops any lock, and searches around the last pose.
  void Reset();

  // Saves or restores all but the map.
  void Transfer(Archive& archive);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace wayfix
