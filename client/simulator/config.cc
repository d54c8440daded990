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

absl::Status Validate(const SimulationConfig& config) {
  struct Limit {
    const char* name;
    std::optional<double> value;
    double lowest, highest;
  };
  for (const Limit& limit :
       std::initializer_list<Limit>{{"resolution", config.resolution, 0.001, 16},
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
                                    {"elevation_error_deg", config.elevation_error_deg, -2, 2}}) {
    if (limit.value && !(*limit.value >= limit.lowest && *limit.value <= limit.highest)) {
      return absl::InvalidArgumentError(absl::StrFormat("%s is %g; it must be from %g to %g",
                                                        limit.name, *limit.value, limit.lowest,
                                                        limit.highest));
    }
  }
  return absl::OkStatus();
}

}  // namespace wayfix
