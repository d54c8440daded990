#include "tests/core/localization/drives.h"

#include <algorithm>
#include <numbers>

#include "client/simulator/simulator.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/localization/matching/fit_surfels.h"

namespace wayfix {

void Drive::Add(Odometry& odometry, const Scan& scan) {
  const Estimate estimate = odometry.Process(scan).value();
  steps.push_back({estimate, odometry.DeskewedScan(), estimate.T_world_body});
  const MapCloud retired = odometry.TakeRetired();
  map.insert(map.end(), retired.begin(), retired.end());
}

Pose Drive::InMap(const Pose& T_true_body) const {
  const Step& nearest = *std::ranges::min_element(steps, {}, [&](const Step& step) {
    // Until odometry has started, it may still turn its frame to level it.
    return std::pair(step.estimate.state == TrackingState::kInitializing,
                     (step.T_true_body.translation() - T_true_body.translation()).norm());
  });
  return T_map_odometry * nearest.estimate.T_world_body * nearest.T_true_body.inverse() *
         T_true_body;
}

SimulationConfig Mapper(double duration_s, uint64_t seed) {
  SimulationConfig config = SimulationPreset("town", seed).value();
  config.resolution = 0.5;
  config.duration_s = duration_s;
  config.flaws = 1;
  return config;
}

SimulationConfig Visitor(SimulatedSensor sensor, double from_m, double duration_s) {
  SimulationConfig config = Mapper(duration_s);
  config.sensor = sensor;
  config.traffic_seed = config.noise_seed = 7;
  config.reverse = true;
  config.start_offset_m = -from_m;
  config.rest_s = 0.3;
  return config;
}

void Slip(Drive& drive, size_t step, const Pose& error) {
  const Pose before = drive.steps[step].estimate.T_world_body;
  const Pose change = before * error * before.inverse();
  for (; step < drive.steps.size(); ++step) {
    drive.steps[step].estimate.T_world_body = change * drive.steps[step].estimate.T_world_body;
  }
}

Drive Simulate(const SimulationConfig& config, const std::string& method,
               const std::function<void(size_t, Scan&)>& change) {
  const Simulator simulator = Simulator::Create(config).value();
  const auto odometry = Odometry::Create({.method = method, .keep_retired = true}).value();
  Drive drive;
  for (size_t i = 0; i < simulator.scan_count(); ++i) {
    for (const ImuSample& sample : simulator.ImuBefore(i)) odometry->AddImu(sample).IgnoreError();
    Scan scan = simulator.ScanAt(i);
    if (change) change(i, scan);
    drive.Add(*odometry, scan);
    Drive::Step& step = drive.steps.back();
    step.T_true_body = simulator.T_world_sensor(step.estimate.stamp_ns);
  }
  const MapCloud working = odometry->Snapshot();
  drive.map.insert(drive.map.end(), working.begin(), working.end());
  return drive;
}

MemoryMap::MemoryMap(const MapCloud& points) {
  std::map<std::pair<int32_t, int32_t>, MapCloud> clouds;
  for (const MapPoint& point : points)
    clouds[{TileIndex(point.x), TileIndex(point.y)}].push_back(point);
  for (const auto& [key, cloud] : clouds)
    tiles_[key] = std::make_shared<SurfelTile>(FitSurfels(cloud));
}

absl::StatusOr<std::shared_ptr<const SurfelTile>> MemoryMap::Tile(int32_t x, int32_t y) {
  if (!failure.ok()) return failure;
  const auto found = tiles_.find({x, y});
  return found == tiles_.end() ? nullptr : found->second;
}

absl::StatusOr<std::shared_ptr<const MapIndex>> MemoryMap::Index() {
  if (index_) return index_;
  std::vector<std::array<int32_t, 2>> keys;
  keys.reserve(tiles_.size());
  for (const auto& [key, tile] : tiles_) keys.push_back({key.first, key.second});
  WAYFIX_ASSIGN_OR_RETURN(index_, BuildMapIndex(*this, keys));
  return index_;
}

Localization Update(Localizer& localizer, const Drive::Step& step) {
  return localizer.Update(step.estimate, [&] { return step.scan; });
}

Pose Disturb(const Pose& pose, double distance_m, double degrees, std::mt19937& random) {
  const double bearing = (random() % 3600) * std::numbers::pi / 1800;
  const double turn = (random() % 2 == 0 ? degrees : -degrees) * std::numbers::pi / 180;
  return MakePose(
      ExpSo3({0, 0, turn}) * pose.linear(),
      pose.translation() + distance_m * Eigen::Vector3d(std::cos(bearing), std::sin(bearing), 0));
}

Outcome Replay(const std::shared_ptr<SurfelMap>& map, const Drive& mapper, const Drive& drive,
               const Pose& start, size_t first, size_t count) {
  Localizer localizer(map, start);
  return Replay(localizer, mapper, drive, first, count);
}

Outcome Replay(Localizer& localizer, const Drive& mapper, const Drive& drive, size_t first,
               size_t count) {
  Outcome outcome;
  int localized = 0, since_lock = 0;
  for (size_t i = first; i < drive.steps.size() && i - first < count; ++i) {
    const Drive::Step& step = drive.steps[i];
    const Localization& result = outcome.results.emplace_back(Update(localizer, step));
    const double error_m =
        result.T_map_body
            ? (result.T_map_body->translation() - mapper.InMap(step.T_true_body).translation())
                  .norm()
            : 0;
    outcome.worst_given_m = std::max(outcome.worst_given_m, error_m);
    if (result.state == LocalizationState::kLocalized) {
      if (localized++ == 0) {
        outcome.lock_s = ToSeconds(step.estimate.stamp_ns - drive.steps[first].estimate.stamp_ns);
      }
      outcome.rms_m += error_m * error_m;
      outcome.worst_m = std::max(outcome.worst_m, error_m);
    }
    since_lock += localized > 0 ? 1 : 0;
  }
  if (localized == 0) return outcome;
  outcome.rms_m = std::sqrt(outcome.rms_m / localized);
  outcome.localized_share = static_cast<double>(localized) / since_lock;
  return outcome;
}

}  // namespace wayfix
