#pragma once

#include <optional>
#include <vector>

#include "client/simulator/world.h"

namespace wayfix::simulation {

// Casts the rays of one sweep. They all start near one point, so solids are sorted once by their
// bearing and distance from it, and a ray tries only the nearest few in its own direction.
class RayCaster {
 public:
  struct Sweep {
    Eigen::Vector2d centre;  // Seen from above, every ray starts within `radius_m` of it.
    double radius_m;
    double start_s, end_s;
    double max_range_m;
  };

  // `world` must outlive the caster.
  RayCaster(const World& world, const Sweep& sweep);

  // The first surface along a ray of unit direction, with movers where they are at `time_s`.
  std::optional<Hit> Cast(const Eigen::Vector3d& origin, const Eigen::Vector3d& direction,
                          double time_s) const;

 private:
  struct Candidate {
    const Solid* solid;  // One of the two is set.
    const Mover* mover;
    float near_m, far_m;  // Bounds on the level distance from any ray's start.
    float bottom_m, top_m;
  };

  void Add(const Solid& solid, const Mover* mover, double margin_m);

  Sweep sweep_;
  std::vector<std::vector<Candidate>> sectors_;
};

}  // namespace wayfix::simulation
