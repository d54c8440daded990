#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/adaptive/map/edge_map.h"
#include "core/adaptive/matching/path_solver.h"
#include "core/scan/cloud.h"

namespace wayfix {

class SelfFilter;

// Holds the translations that planes leave loose, as along a corridor, by the steps in intensity
// across them. Where no direction is loose it does no work.
class EdgeMatcher {
 public:
  // Takes the edges of a scan whose point times run from `begin_s` to `end_s`.
  void Find(const Cloud& cloud, float begin_s, float end_s, const Eigen::Matrix3d& R_map_sensor,
            float leaf_m, const SelfFilter* self_filter = nullptr);

  void Match(const SweepPoses& poses);
  void PlaceOn(const SweepPoses& poses);
  void AddTo(PathSolver& solver, double slack_m) const;

  // Maps the edges as last placed, and looks along `loose_directions` in the next scan.
  void Insert(const std::vector<Eigen::Vector3f>& loose_directions);
  void Clear();

  const std::vector<Eigen::Vector3f>& directions() const { return directions_; }
  size_t bytes() const { return map_.bytes(); }
  void Transfer(Archive& archive);

 private:
  EdgeMap map_;
  std::vector<Eigen::Vector3f> directions_;  // In the map's axes.
  std::vector<MatchedCloud> edges_;          // Of this scan, across each direction.
};

}  // namespace wayfix
