#pragma once

#include <functional>
#include <string>
#include <vector>

#include "client/simulator/simulator.h"
#include "core/localization/earth/earth_tracker.h"

namespace wayfix {

// A car in the simulated town, with GNSS that has reflections.
SimulationConfig TownWithGnss(uint64_t seed, double duration_s);

// How positions compare with the truth. Errors are horizontal.
struct EarthErrors {
  size_t poses = 0;
  double first_s = 0;
  double rms_m = 0, max_m = 0, max_vertical_m = 0, max_heading_deg = 0;
  // Errors over the stated sigmas. The RMS is for one axis, so it is 1 if they are exact.
  double rms_sigmas = 0, max_sigmas = 0, max_heading_sigmas = 0;
};

// A simulated drive, as odometry with a chosen drift would report it. No rays are cast.
struct GnssDrive {
  explicit GnssDrive(const SimulationConfig& config, double yaw_drift_rad_per_m = 5e-6);

  // Changes the fixes that come between two times. Returning false drops one.
  void ChangeFixes(double from_s, double to_s, const std::function<bool(GnssFix&)>& change);
  // From this time on, odometry's world is moved.
  void MoveOdometry(double from_s, const Pose& motion);

  EarthEstimate Step(size_t scan, EarthTracker& tracker) const;
  std::vector<EarthEstimate> Track(const GnssConfig& config = {}) const;
  EarthErrors Score(const std::vector<EarthEstimate>& results, double from_s = 0) const;

  Simulator simulator;
  // For each scan, at 10 Hz.
  std::vector<Estimate> estimates;
  std::vector<std::vector<GnssFix>> fixes;
};

inline size_t ScanAt(double time_s) { return std::llround(10 * time_s); }

Geodetic Shifted(const Geodetic& position, const Eigen::Vector3d& east_north_up);

// The message of the warning with that code, or an empty one.
std::string MessageOf(const EarthEstimate& result, WarningCode code);

}  // namespace wayfix
