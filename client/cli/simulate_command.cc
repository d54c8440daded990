#include <map>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/commands.h"
#include "client/cli/server_flags.h"
#include "client/cli/simulated_fleet.h"
#include "client/cli/simulated_recording.h"
#include "core/base/status.h"
#include "proto/convert.h"

namespace wayfix::cli {
namespace {

constexpr int kMaxVehicles = 1000;
constexpr double kEndlessS = 1e8;

const std::map<std::string, SimulatedSensor> kSensors = {
    {"spinning64", SimulatedSensor::kSpinning64},
    {"spinning32", SimulatedSensor::kSpinning32},
    {"spinning16", SimulatedSensor::kSpinning16},
    {"rosette", SimulatedSensor::kRosette},
    {"depth-camera", SimulatedSensor::kDepthCamera}};
const std::map<std::string, SimulatedMotion> kMotions = {{"car", SimulatedMotion::kCar},
                                                         {"handheld", SimulatedMotion::kHandheld},
                                                         {"robot", SimulatedMotion::kRobot}};

template <class Value>
std::vector<std::string> NamesOf(const std::map<std::string, Value>& choices) {
  std::vector<std::string> names;
  names.reserve(choices.size());
  for (const auto& [name, value] : choices) names.push_back(name);
  return names;
}

struct SimulateFlags {
  std::vector<std::string> scenes;
  std::string out;
  std::optional<double> duration_s;
  uint64_t seed = 1;
  uint64_t traffic_seed = 0;
  std::string sensor;
  std::string motion;
  SimulationConfig common;  // Holds the flags that need no translation.
  bool no_traffic = false;
  bool no_imu = false;
  bool two_lidars = false;
  bool wheels = false;
  bool gnss = false;

  ServerFlags server;
  int vehicles = 0;
  std::string prefix = "sim-";
  double rate = 1;
  std::string method;
  std::string in_map;
  bool json = false;
};

// In the default mix, one car has wheels and GNSS, and the other has two LiDARs.
void Equip(const SimulateFlags& flags, int rank, SimulationConfig& config) {
  const bool mixed_car =
      flags.scenes.empty() && flags.out.empty() && config.motion == SimulatedMotion::kCar;
  const bool navigates = mixed_car && rank % 2 == 0;
  if (flags.two_lidars || (mixed_car && !navigates)) AddTwoLidars(config);
  AddWheelsAndGnss(config);
  if (!flags.wheels && !navigates) config.wheel_rate_hz = 0;
  if (!flags.gnss && !navigates) config.gnss_rate_hz = 0;
}

// Vehicles of one scene share its world. Each starts further on, and every other goes the other
// way.
absl::StatusOr<SimulationConfig> Configure(const SimulateFlags& flags, const std::string& scene,
                                           int rank, double default_duration_s) {
  WAYFIX_ASSIGN_OR_RETURN(SimulationConfig config, SimulationPreset(scene, flags.seed));
  config.traffic_seed = (flags.traffic_seed == 0 ? flags.seed : flags.traffic_seed) + rank;
  config.noise_seed = config.traffic_seed;
  config.traffic = !flags.no_traffic;
  if (!flags.sensor.empty()) config.sensor = kSensors.at(flags.sensor);
  if (!flags.motion.empty()) config.motion = kMotions.at(flags.motion);
  if (flags.no_imu) config.imu_rate_hz = 0;
  config.resolution = flags.common.resolution;
  config.rate_hz = flags.common.rate_hz;
  config.flaws = flags.common.flaws;
  config.speed_mps = flags.common.speed_mps;
  config.rest_s = flags.common.rest_s;
  config.reverse = flags.common.reverse != (rank % 2 == 1);
  config.start_offset_m = flags.common.start_offset_m + 57.0 * rank;
  config.duration_s = flags.duration_s.value_or(default_duration_s);
  Equip(flags, rank, config);
  return config;
}

// The map's origin is where a vehicle of the town scene starts by default.
absl::Status PlaceInMap(const SimulateFlags& flags, SimulatedVehicle& vehicle) {
  WAYFIX_ASSIGN_OR_RETURN(const SimulationConfig town, SimulationPreset("town", flags.seed));
  WAYFIX_ASSIGN_OR_RETURN(const Simulator mapper, Simulator::Create(town));
  const int64_t start_ns = mapper.ScanStamp(0);
  vehicle.options.config.set_map_name(flags.in_map);
  *vehicle.options.config.mutable_start_pose() = ToProto(
      mapper.T_world_sensor(start_ns).inverse() * vehicle.simulator.T_world_sensor(start_ns));
  return absl::OkStatus();
}

absl::Status StreamFleet(const SimulateFlags& flags) {
  if (!(flags.rate >= 0)) return absl::InvalidArgumentError("--rate must be 0 or more");
  if (flags.vehicles < 0 || flags.vehicles > kMaxVehicles) {
    return absl::InvalidArgumentError(absl::StrFormat("--vehicles is at most %d", kMaxVehicles));
  }
  std::vector<std::string> scenes = flags.scenes;
  if (scenes.empty()) scenes = {"town", "town", "handheld", "entrance", "corridor", "room"};
  std::vector<SimulatedVehicle> vehicles;
  std::map<std::string, int> counts;
  const size_t count = flags.vehicles == 0 ? scenes.size() : flags.vehicles;
  for (size_t i = 0; i < count; ++i) {
    const std::string& scene = scenes[i % scenes.size()];
    const int rank = counts[scene]++;
    WAYFIX_ASSIGN_OR_RETURN(const SimulationConfig config,
                            Configure(flags, scene, rank, kEndlessS));
    WAYFIX_ASSIGN_OR_RETURN(const Simulator simulator, Simulator::Create(config));
    SimulatedVehicle& vehicle = vehicles.emplace_back(
        SimulatedVehicle{simulator,
                         {.vehicle_id = absl::StrFormat("%s%s-%d", flags.prefix, scene, rank + 1),
                          .buffer_bytes = size_t{16} << 20,
                          .open_timeout = absl::Seconds(5),
                          .reconnect_timeout = absl::Seconds(60)}});
    vehicle.options.config.set_method(flags.method);
    for (const SimulatedLidar& lidar : config.lidars) {
      v1::LidarConfig& added = *vehicle.options.config.add_lidars();
      added.set_name(lidar.name);
      *added.mutable_mounting() = ToProto(lidar.T_body_lidar);
    }
    if (!flags.in_map.empty() && config.world == SimulatedWorld::kTown) {
      WAYFIX_RETURN_IF_ERROR(PlaceInMap(flags, vehicle));
    }
  }
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  return DriveFleet(connection, vehicles, flags.rate, flags.json);
}

absl::Status Simulate(const SimulateFlags& flags) {
  if (flags.out.empty()) return StreamFleet(flags);
  if (flags.scenes.size() > 1 || flags.vehicles > 1 || !flags.server.options.address.empty()) {
    return absl::InvalidArgumentError("--out writes one vehicle in one scene, and uses no server");
  }
  const std::string scene = flags.scenes.empty() ? "town" : flags.scenes.front();
  WAYFIX_ASSIGN_OR_RETURN(const SimulationConfig config, Configure(flags, scene, 0, 20));
  WAYFIX_ASSIGN_OR_RETURN(const Simulator simulator, Simulator::Create(config));
  if (simulator.scan_count() == 0) {
    return absl::InvalidArgumentError("--duration is too short for one scan");
  }
  return WriteSimulatedRecording(simulator, flags.out);
}

}  // namespace

void AddSimulateCommand(const Command& program) {
  const Command command =
      program.Subcommand("simulate", "Stream a simulated fleet, or write a simulated recording");
  SimulateFlags& flags = command.Runs(Simulate);
  command.Option("SCENE", &flags.scenes,
                 absl::StrJoin(SimulationPresetNames(), ", ") + "; default: a mix, or town");
  command.Option("--out FOLDER", &flags.out,
                 "Write a recording with its truth, instead of streaming");
  command.Option("--duration S", &flags.duration_s, "Default: until interrupted, or 20 with --out");

  const Command scene = command.Group("Scene");
  scene.Option("--seed N", &flags.seed, "Another seed is another world");
  scene.Option("--traffic-seed N", &flags.traffic_seed, "For traffic and noise; default: --seed");
  scene.Option("--no-traffic", &flags.no_traffic, "Nothing else moves");
  scene.Choice("--sensor KIND", &flags.sensor, NamesOf(kSensors), "In place of the scene's own");
  scene.Option("--resolution SHARE", &flags.common.resolution, "The share of its rays to cast");
  scene.Option("--scan-rate HZ", &flags.common.rate_hz, "In place of the sensor's own");
  scene.Option("--flaws SCALE", &flags.common.flaws, "Errors of real sensors: 0 none, 1 typical");
  scene.Option("--no-imu", &flags.no_imu, "Leave out the IMU");
  scene.Option("--two-lidars", &flags.two_lidars, "A front and a rear LiDAR, not synchronised");
  scene.Option("--wheels", &flags.wheels, "Add wheel odometry, with a scale error");
  scene.Option("--gnss", &flags.gnss, "Add GNSS, with reflections");
  scene.Choice("--motion KIND", &flags.motion, NamesOf(kMotions), "In place of the scene's own");
  scene.Option("--speed M/S", &flags.common.speed_mps, "In place of the motion's own");
  scene.Option("--rest S", &flags.common.rest_s, "Time at rest; 0 starts at full speed");
  scene.Option("--reverse", &flags.common.reverse, "Take the route the other way");
  scene.Option("--start-offset M", &flags.common.start_offset_m, "Start this far along the route");

  const Command fleet = command.Group("Fleet");
  fleet.Option("--vehicles N", &flags.vehicles, "They take the scenes in turn; default: one each");
  fleet.Option("--prefix TEXT", &flags.prefix, "Vehicles are named PREFIX + SCENE-N");
  fleet.Option("--rate R", &flags.rate, "1 is real time, 0 as fast as the server takes it");
  fleet.Option("--method NAME", &flags.method, "Default: adaptive");
  fleet.Option("--in-map NAME", &flags.in_map, "A saved map of `simulate town`, to localize in");
  fleet.Option("--json", &flags.json, "Print the errors as JSON");
  flags.server.AddTo(command);
}

}  // namespace wayfix::cli
