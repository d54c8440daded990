#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "client/simulator/config.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/scan/cloud.h"
#include "core/scan/imu.h"
#include "core/scan/wheels.h"

namespace wayfix {

// A sensor that moves through a made-up world, with exact truth. Every call is a pure function of
// the configuration, so scans may be taken in any order, or skipped, and from any thread.
//
//   for (size_t i = 0; i < simulator.scan_count(); ++i) {
//     for (const ImuSample& sample : simulator.ImuBefore(i)) odometry->AddImu(sample);
//     const Estimate estimate = *odometry->Process(simulator.ScanAt(i));
//     const Pose truth = simulator.T_world_sensor(estimate.stamp_ns);
//   }
class Simulator {
 public:
  static absl::StatusOr<Simulator> Create(const SimulationConfig& config);

  const SimulationConfig& config() const;

  // The scans of several LiDARs are counted together, in the order of their stamps.
  size_t scan_count() const;
  // The start of a sweep, which lasts until its LiDAR's next one starts.
  int64_t ScanStamp(size_t index) const;
  // Each point is measured from where the sensor is at its instant. Rays that miss are left out.
  Scan ScanAt(size_t index) const;
  // The samples after those of the previous scan, up to the first one past the end of this sweep.
  std::vector<ImuSample> ImuBefore(size_t index) const;
  std::vector<WheelSample> WheelsBefore(size_t index) const;
  // The fixes after those of the previous scan, up to the end of this sweep.
  std::vector<GnssFix> FixesBefore(size_t index) const;

  // The truth, in the frame of the simulated world (not that of the first scan). With several
  // LiDARs it is the body's.
  Pose T_world_sensor(int64_t stamp_ns) const;
  Geodetic PositionOnEarth(int64_t stamp_ns) const;
  // How much higher all beams of the first LiDAR point than the scans say.
  double elevation_error_deg() const;
  // How far a point of that frame is from the nearest surface that stands still.
  double DistanceToScenery(const Eigen::Vector3d& point) const;

 private:
  struct Parts;
  explicit Simulator(std::shared_ptr<const Parts> parts) : parts_(std::move(parts)) {}

  std::shared_ptr<const Parts> parts_;
};

}  // namespace wayfix
