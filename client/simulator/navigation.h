#pragma once

#include <cstdint>
#include <functional>

#include "client/simulator/config.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/scan/wheels.h"

namespace wayfix::simulation {

// T_world_body, given seconds since the start.
using BodyPath = std::function<Pose(double)>;

// The sample or fix of that number, counted from the start at the configured rate.
WheelSample MeasureWheels(const SimulationConfig& config, const BodyPath& path, int64_t index);
GnssFix MeasureFix(const SimulationConfig& config, const BodyPath& path, int64_t index);

// A point of the world's frame, on Earth.
Geodetic OnEarth(const SimulationConfig& config, const Eigen::Vector3d& point);

}  // namespace wayfix::simulation
