#pragma once

#include <cstdint>

#include "client/simulator/world.h"

namespace wayfix {

// A simulated world in which a route may branch and cross itself, with a sensor that suits it.
struct Site {
  simulation::World world;
  double range_m = 0;
  double lowest_beam_deg = 0, highest_beam_deg = 0;
  double half_view_deg = 180;  // To each side of the heading.
  double step_m = 0;           // Between scans.
};

// Streets along every multiple of kBlockM in x and y, from 0 to `blocks` times that. No two houses
// are alike.
inline constexpr double kBlockM = 80;
Site Streets(int blocks, uint64_t seed);

// Eight aisles that run from x = 0 to kAisleLengthM, at y = 0, kAisleSpacingM and so on. The racks
// are all the same, and only the goods differ.
inline constexpr double kAisleLengthM = 36;
inline constexpr double kAisleSpacingM = 4;
Site Warehouse(uint64_t seed);

// Two floors of exactly the same plan, kStoreyM apart. On each, a furnished corridor runs round the
// rectangle from the origin to (30, 20).
inline constexpr double kStoreyM = 3;
Site TwoFloors(uint64_t seed);

double DistanceToScenery(const Site& site, const Eigen::Vector3d& point);

}  // namespace wayfix
