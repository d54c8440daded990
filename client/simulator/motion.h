#pragma once

#include <functional>

#include "client/simulator/config.h"
#include "client/simulator/world.h"

namespace wayfix::simulation {

// T_world_sensor, given seconds since the start.
std::function<Pose(double)> PlanMotion(const SimulationConfig& config, const World& world);

}  // namespace wayfix::simulation
