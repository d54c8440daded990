#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <vector>

#include "client/simulator/config.h"

namespace wayfix::simulation {

// A sweep is `firings` evenly spaced instants, at each of which `beams` rays leave together.
struct SensorModel {
  explicit SensorModel(const SimulationConfig& config);

  // Unit vectors in the sensor's frame, for one firing of one sweep.
  void Aim(size_t sweep, int firing, std::vector<Eigen::Vector3d>& directions) const;

  SimulatedSensor kind;
  int firings = 1;
  int beams = 1;
  int scan_lines = 1;  // One a beam if the sensor spins. Else each ray lies beside the one before.
  double rate_hz = 10;
  double max_range_m = 100;
  double noise_m = 0.015;
  bool is_lidar = true;  // Gives point times and intensity.

 private:
  void Spin(int beam_count, double columns, double lowest_deg, double highest_deg);
  void FillImage(double resolution);

  std::vector<Eigen::Vector3d> first_firing_;
};

}  // namespace wayfix::simulation
