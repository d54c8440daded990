#pragma once

#include <memory>
#include <vector>

#include "client/simulator/config.h"
#include "client/simulator/route.h"
#include "client/simulator/solid.h"

namespace wayfix::simulation {

// A car or a walker that goes round its lane for ever.
struct Mover {
  Solid solid;
  std::shared_ptr<const Route> lane;
  double start_m = 0;
  double speed_mps = 0;

  Solid At(double time_s) const;
};

struct World {
  std::vector<Solid> scenery;  // Above the ground plane, z = 0.
  std::vector<Mover> movers;
  Loop loop;
  double lane_right_m = 0;  // The sensor's lane, which movers keep clear of.
  double speed_limit_mps = 100;
};

World BuildWorld(const SimulationConfig& config);

}  // namespace wayfix::simulation
