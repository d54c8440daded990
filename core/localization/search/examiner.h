#pragma once

#include <span>
#include <vector>

#include "core/localization/search/guess.h"
#include "core/localization/search/hypothesis.h"
#include "core/localization/search/seen_space.h"

namespace wayfix {

// Turns guesses of where some surroundings lie into hypotheses. All get the same points, so that
// they can be compared.
class Examiner {
 public:
  Examiner(std::span<const View> views, const Surroundings& surroundings);

  // The pose moved up or down until its floors meet the map's: once for each storey that fits.
  std::vector<Pose> Settle(MapWindow& map, Pose T_map_local) const;
  // Absent if so little of the surroundings fits that it is no rival to anything.
  std::optional<Pose> Refine(MapWindow& map, const Pose& T_map_local) const;
  Evidence Glance(MapWindow& map, const Pose& T_map_local) const;  // Without moving the pose.
  Hypothesis Assess(MapWindow& map, const Pose& T_map_local) const;

 private:
  std::vector<double> Rises(MapWindow& map, const Pose& T_map_local) const;
  Eigen::Vector3d BestShift(MapWindow& map, const Pose& T_map_local) const;
  template <class Visit>
  void ForUprightSurfels(MapWindow& map, const Pose& T_map_local, size_t count, Visit visit) const;
  int BlockOf(const Eigen::Vector3f& point) const;  // -1 if it is too far away.

  double voxel_m_;
  SeenSpace seen_space_;
  Sample floors_;  // Mostly points that are not part of anything upright.
  Sample few_, many_;
};

}  // namespace wayfix
