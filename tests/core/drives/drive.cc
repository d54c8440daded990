#include "tests/core/drives/drive.h"

#include <algorithm>
#include <stdexcept>

namespace wayfix {

SimulationConfig Scene(std::string_view preset, double duration_s, double resolution,
                       uint64_t seed) {
  SimulationConfig config = SimulationPreset(preset, seed).value();
  config.duration_s = duration_s;
  config.resolution = resolution;
  config.rest_s = 0;
  config.flaws = 1;
  return config;
}

SimulationConfig Flawless(SimulationConfig config) {
  config.flaws = 0;
  return config;
}

Drive Simulate(const SimulationConfig& config) {
  const Simulator simulator = Simulator::Create(config).value();
  Drive drive;
  for (size_t i = 0; i < simulator.scan_count(); ++i) {
    drive.steps.push_back({simulator.ImuBefore(i), simulator.ScanAt(i), simulator.WheelsBefore(i)});
  }
  constexpr int64_t kTruthPeriodNs = 2'000'000;
  const int64_t end_ns = drive.steps.back().scan.stamp_ns + 250'000'000;
  for (int64_t stamp_ns = simulator.ScanStamp(0); stamp_ns < end_ns; stamp_ns += kTruthPeriodNs) {
    drive.truth.push_back({stamp_ns, simulator.T_world_sensor(stamp_ns)});
  }
  return drive;
}

std::unique_ptr<Odometry> MakeOdometry(const OdometryConfig& config) {
  return Odometry::Create(config).value();
}

std::vector<Estimate> Play(const Drive& drive, Odometry& odometry, size_t begin, size_t end) {
  std::vector<Estimate> estimates;
  for (size_t i = begin; i < std::min(end, drive.steps.size()); ++i) {
    absl::Status status;
    for (const ImuSample& sample : drive.steps[i].imu) status.Update(odometry.AddImu(sample));
    for (const WheelSample& sample : drive.steps[i].wheels)
      status.Update(odometry.AddWheels(sample));
    if (!status.ok()) throw std::runtime_error(status.ToString());
    estimates.push_back(odometry.Process(drive.steps[i].scan).value());
  }
  return estimates;
}

std::vector<Estimate> Play(const Drive& drive, const OdometryConfig& config) {
  return Play(drive, *MakeOdometry(config));
}

TrajectoryErrors Score(const Drive& drive, const std::vector<Estimate>& estimates) {
  Trajectory poses;
  for (const Estimate& each : estimates) poses.push_back({each.stamp_ns, each.T_world_body});
  return MeasureErrors(PairByStamp(drive.truth, poses).value());
}

std::vector<double> DistancesToScenery(const SimulationConfig& config, const Estimate& anchor,
                                       const MapCloud& map) {
  const Simulator simulator = Simulator::Create(config).value();
  const Pose T_scene_map =
      simulator.T_world_sensor(anchor.stamp_ns) * anchor.T_world_body.inverse();
  std::vector<double> distances;
  distances.reserve(map.size());
  for (const MapPoint& point : map) {
    distances.push_back(simulator.DistanceToScenery(T_scene_map * point.position()));
  }
  return distances;
}

}  // namespace wayfix
