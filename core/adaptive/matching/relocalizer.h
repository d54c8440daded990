#pragma once

#include <optional>

#include "core/adaptive/matching/registration.h"

namespace wayfix {

// After a loss, odometry goes on in a new map. This keeps the map from before the loss for a while,
// coasts through it on the motion that was known then, and looks for the sensor's sweeps in it.
class Relocalizer {
 public:
  // `lost` holds the earlier map, and has been told of every sweep up to `stamp_ns`.
  Relocalizer(TrackedMap lost, int64_t stamp_ns) : lost_(std::move(lost)), lost_ns_(stamp_ns) {}

  void AddImu(const ImuSample& sample);
  // Call with every sweep. `T_map_guess` is where odometry in the new map has the sensor. Once
  // several sweeps in a row have fitted the earlier map, it returns this one's registration there.
  std::optional<Registration> Search(SweepPoints& points, const SweepSpan& span,
                                     const Pose& T_map_guess);
  // Whether the sensor has been lost for too long to be near that map.
  bool Expired(int64_t stamp_ns) const;

  TrackedMap& tracked() { return lost_; }
  const PlanePyramid& map() const { return lost_.map; }
  void Transfer(Archive& archive);

 private:
  // Searches the places that the sensor may have reached.
  Registration Find(SweepPoints& points, const SweepSpan& span, const Pose& T_map_guess);

  TrackedMap lost_;
  int64_t lost_ns_;
  uint32_t sweeps_ = 0;
  int confirmations_ = 0;  // In a row.
};

}  // namespace wayfix
