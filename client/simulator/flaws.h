#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "client/simulator/random.h"
#include "client/simulator/sensor.h"
#include "client/simulator/solid.h"
#include "core/scan/imu.h"

namespace wayfix::simulation {

// A ray in the sensor's frame, and what it met.
struct Ray {
  Eigen::Vector3d direction = Eigen::Vector3d::UnitX();
  std::optional<Hit> hit;
};

// The systematic errors of one LiDAR or depth camera. The noise seed picks the unit.
class RangeFlaws {
 public:
  RangeFlaws(const SimulationConfig& config, const SensorModel& sensor);

  double elevation_error_deg() const { return elevation_error_deg_; }
  // Where a beam really points when the sensor reports the unit vector `nominal`.
  Eigen::Vector3d TrueDirection(int beam, const Eigen::Vector3d& nominal) const;
  // The range reported for `ray`, before white noise. Absent if there is no return, or it is lost.
  // `neighbour` is the ray before it on its scan line.
  std::optional<double> Range(int beam, const Ray& ray, const Ray& neighbour, Random& random) const;

 private:
  struct Beam {
    double elevation_rad = 0;  // With the error that all beams share.
    double azimuth_rad = 0;
    double range_m = 0;
  };

  double scale_;
  double max_range_m_;
  double grazing_error_m_;
  double elevation_error_deg_ = 0;
  std::vector<Beam> beams_;
};

// Adds an IMU's scale errors and its wandering bias to a sample taken `time_s` into the drive.
void AddImuFlaws(const SimulationConfig& config, double time_s, ImuSample& sample);

}  // namespace wayfix::simulation
