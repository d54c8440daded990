#include "client/simulator/config.h"

#include <array>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"

namespace wayfix {
namespace {

struct Preset {
  std::string_view name;
  SimulatedWorld world;
  SimulatedSensor sensor;
  SimulatedMotion motion;
  double sway = 1;
};

using enum SimulatedWorld;
using enum SimulatedSensor;
using enum SimulatedMotion;

constexpr std::array<Preset, 7> kPresets = {{
    {"town", kTown, kSpinning64, kCar},
    {"handheld", kTown, kSpinning32, kHandheld},
    {"narrow", kTown, kRosette, kHandheld, 0.25},
    {"corridor", kCorridor, kSpinning16, kRobot},
    {"room", kRoom, kDepthCamera, kHandheld, 0.2},
    {"entrance", kEntrance, kSpinning32, kCar},
    {"field", kField, kSpinning32, kCar},
}};

}  // namespace

absl::StatusOr<SimulationConfig> SimulationPreset(std::string_view name, uint64_t seed) {
  for (const Preset& preset : kPresets) {
    if (preset.name != name) continue;
    return SimulationConfig{.world = preset.world,
                            .world_seed = seed,
                            .traffic_seed = seed,
                            .noise_seed = seed,
                            .sensor = preset.sensor,
                            .motion = preset.motion,
                            .sway = preset.sway};
  }
  return absl::InvalidArgumentError(absl::StrFormat("unknown scene '%s'; the scenes are %s",
                                                    std::string(name),
                                                    absl::StrJoin(SimulationPresetNames(), ", ")));
}

std::vector<std::string> SimulationPresetNames() {
  std::vector<std::string> names;
  names.reserve(kPresets.size());
  for (const Preset& preset : kPresets) names.emplace_back(preset.name);
  return names;
}

void AddTwoLidars(SimulationConfig& config) {
  config.lidars = {{.name = "front",
                    .T_body_lidar = MakePose(Eigen::Matrix3d::Identity(), {0.4, 0, 0}),
                    .view_deg = 180},
                   {.name = "rear",
                    .T_body_lidar = MakePose(ExpSo3({0, 0, M_PI}), {-0.4, 0, 0}),
                    .phase_s = 0.013,
                    .view_deg = 180}};
}

void AddWheelsAndGnss(SimulationConfig& config) {
  config.wheel_rate_hz = 50;
  config.gnss_rate_hz = 5;
}

absl::Status Validate(const SimulationConfig& config) {
  struct Limit {
    const char* name;
    std::optional<double> value;
    double lowest, highest;
  };
  std::vector<Limit> limits = {{"resolution", config.resolution, 0.001, 16},
                               {"rate_hz", config.rate_hz, 0.5, 200},
                               {"max_range_m", config.max_range_m, 1, 1000},
                               {"range_noise", config.range_noise, 0, 100},
                               {"speed_mps", config.speed_mps, 0, 100},
                               {"sway", config.sway, 0, 5},
                               {"start_offset_m", config.start_offset_m, -1e6, 1e6},
                               {"rest_s", config.rest_s, 0, 1e8},
                               {"duration_s", config.duration_s, 0, 1e8},
                               {"imu_rate_hz", config.imu_rate_hz, 0, 5000},
                               {"imu_noise", config.imu_noise, 0, 100},
                               {"flaws", config.flaws, 0, 10},
                               {"elevation_error_deg", config.elevation_error_deg, -2, 2},
                               {"wheel_rate_hz", config.wheel_rate_hz, 0, 1000},
                               {"wheel_scale", config.wheel_scale, 0.1, 10},
                               {"gnss_rate_hz", config.gnss_rate_hz, 0, 100},
                               {"gnss_sigma_m", config.gnss_sigma_m, 0, 100},
                               {"the antenna's distance", config.antenna_in_body.norm(), 0, 100},
                               {"the origin's latitude", config.origin.latitude_deg, -90, 90},
                               {"the origin's longitude", config.origin.longitude_deg, -180, 180},
                               {"the origin's altitude", config.origin.altitude_m, -1e4, 1e4}};
  for (const SimulatedLidar& lidar : config.lidars) {
    limits.insert(limits.end(), {{"a LiDAR's rate_hz", lidar.rate_hz, 0.5, 200},
                                 {"a LiDAR's phase_s", lidar.phase_s, 0, 2},
                                 {"a LiDAR's view_deg", lidar.view_deg, 1, 360}});
  }
  for (const Limit& limit : limits) {
    if (limit.value && !(*limit.value >= limit.lowest && *limit.value <= limit.highest)) {
      return absl::InvalidArgumentError(absl::StrFormat("%s is %g; it must be from %g to %g",
                                                        limit.name, *limit.value, limit.lowest,
                                                        limit.highest));
    }
  }
  return absl::OkStatus();
}

}  // namespace wayfix
