#pragma once

#include <string>
#include <vector>

#include "client/sdk/vehicle_stream.h"
#include "client/simulator/simulator.h"

namespace wayfix::cli {

struct SimulatedVehicle {
  Simulator simulator;
  VehicleOptions options;
};

// Streams the vehicles at once, to the end of their drives or an interrupt. Shows their poses live,
// and then each one's error against the truth. `rate` is 1 for real time, and 0 for no waiting.
absl::Status DriveFleet(const Connection& connection, const std::vector<SimulatedVehicle>& vehicles,
                        double rate, bool json);

}  // namespace wayfix::cli
