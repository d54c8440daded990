#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "client/simulator/simulator.h"
#include "core/evaluation/errors.h"
#include "core/odometry.h"

namespace wayfix {

// A recording in memory, for tests and benchmarks that play it more than once. What fails here
// throws.
struct Drive {
  struct Step {
    std::vector<ImuSample> imu;  // What comes before the scan.
    Scan scan;
    std::vector<WheelSample> wheels;  // These too come before it.
  };

  std::vector<Step> steps;
  Trajectory truth;
};

// A preset of the simulator that is already moving at its first scan, with the flaws of real
// sensors.
SimulationConfig Scene(std::string_view preset, double duration_s, double resolution = 1,
                       uint64_t seed = 1);
// The same with sensors that have noise and no other flaw.
SimulationConfig Flawless(SimulationConfig config);
Drive Simulate(const SimulationConfig& config);

std::unique_ptr<Odometry> MakeOdometry(const OdometryConfig& config);
// Plays the steps from `begin` up to `end`, or up to the last.
std::vector<Estimate> Play(const Drive& drive, Odometry& odometry, size_t begin = 0,
                           size_t end = SIZE_MAX);
std::vector<Estimate> Play(const Drive& drive, const OdometryConfig& config);

TrajectoryErrors Score(const Drive& drive, const std::vector<Estimate>& estimates);

// Each map point's distance from the simulated world's standing surfaces. `anchor` is an estimate
// of the run that made the map; its true pose places the map in that world.
std::vector<double> DistancesToScenery(const SimulationConfig& config, const Estimate& anchor,
                                       const MapCloud& map);

}  // namespace wayfix
