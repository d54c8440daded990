#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "core/geometry/se3.h"
#include "core/localization/earth/geodesy.h"

namespace wayfix {

// Every world has flat ground at z = 0, and a closed route that leaves the origin along +x.
enum class SimulatedWorld {
  kTown,      // A 680 m loop of streets with buildings, trees, parked cars, traffic and walkers.
  kEntrance,  // A street that leads, after 30 m, into a building's narrow passages and out again.
  kCorridor,  // 2.4 m wide and plain but for posters, which show only in intensity. 80 m to a bend.
  kRoom,      // 8 x 6 m, furnished.
  kField,     // Nothing but the ground.
};

enum class SimulatedSensor {
  kSpinning64,   // 64 x 1024, -25 to +15 degrees, 100 m, 10 Hz.
  kSpinning32,   // 32 x 1024, -45 to +45 degrees, 60 m, 10 Hz.
  kSpinning16,   // 16 x 1800, -15 to +15 degrees, 30 m, 10 Hz.
  kRosette,      // 10,000 points in a 38 degree cone that never repeat, 150 m, 10 Hz.
  kDepthCamera,  // 160 x 120 over 70 x 55 degrees, 9 m, 30 Hz. No point times or intensity.
};

enum class SimulatedMotion {
  kCar,       // 1.8 m high, 11 m/s, slower in bends.
  kHandheld,  // 1.5 m high, 1.3 m/s, with swings of up to 200 degrees a second.
  kRobot,     // 0.8 m high, 1 m/s.
};

// One of several LiDARs. All are of the configuration's kind, and each has flaws of its own.
struct SimulatedLidar {
  std::string name;
  Pose T_body_lidar = Pose::Identity();
  std::optional<double> rate_hz;  // Absent: the configuration's.
  double phase_s = 0;             // When its first sweep starts.
  double view_deg = 360;          // The horizontal field of view, about its x axis.
};

// The same configuration gives the same data. Each choice is independent of the others.
struct SimulationConfig {
  SimulatedWorld world = SimulatedWorld::kTown;
  uint64_t world_seed = 1;    // What stands still.
  uint64_t traffic_seed = 1;  // What moves.
  uint64_t noise_seed = 1;    // Sensor noise, IMU bias, and the sway of the motion.
  bool traffic = true;

  SimulatedSensor sensor = SimulatedSensor::kSpinning64;
  // The share of the sensor's rays that are cast. Spinning sensors keep their beams.
  double resolution = 1;
  std::optional<double> rate_hz;      // Absent: the sensor's own.
  std::optional<double> max_range_m;  // Absent: the sensor's own.
  double range_noise = 1;             // Times the sensor's own: 1.5 cm, or 2 mm for the camera.

  SimulatedMotion motion = SimulatedMotion::kCar;
  std::optional<double> speed_mps;  // Absent: the motion's own, within what the world allows.
  double sway = 1;                  // Times the motion's own swings and bumps.
  bool reverse = false;             // Takes the route the other way, in the other lane.
  double start_offset_m = 0;        // About how far along the route the drive starts.
  double rest_s = 1;                // At rest before moving off. Zero starts at full speed.
  double duration_s = 10;
  int64_t start_stamp_ns = 1'700'000'000'000'000'000;
  // If set, replaces the route and the motion: T_world_sensor, given seconds since the start. The
  // IMU reads its derivatives, so keep it smooth, also a little before zero and past the end.
  std::function<Pose(double)> trajectory;

  double imu_rate_hz = 200;  // Zero: no IMU.
  double imu_noise = 1;      // Times a consumer IMU's white noise and constant bias.
  Pose T_sensor_imu = Pose::Identity();

  // Scales the systematic errors of real sensors: 0 gives ideal ones, and 1 typical ones.
  //   Aim: all beams point 0.05 to 0.12 degrees too high or too low, and each is 0.02 degrees off.
  //   Range: each beam is 8 mm off, and slanted surfaces seem up to 2 cm farther.
  //   Returns: dark, grazing and distant ones get lost, and some at edges lie between two surfaces.
  //   IMU: each axis has a scale error of 0.3 %, and a bias that wanders.
  double flaws = 0;
  // How much higher all beams point than the sensor reports, whatever `flaws` is. An elevation
  // offset of this angle corrects it. Absent: it follows from `flaws` and the noise seed.
  std::optional<double> elevation_error_deg;

  // Several LiDARs in place of the one. What is called the sensor's frame above is then the body's.
  std::vector<SimulatedLidar> lidars;

  double wheel_rate_hz = 0;   // Zero: no wheels. They measure the body's speed and yaw rate.
  double wheel_scale = 0.98;  // What their speeds must be multiplied by.

  double gnss_rate_hz = 0;  // Zero: no GNSS.
  // The error along each horizontal axis, which wanders over half a minute. Twice that in altitude.
  double gnss_sigma_m = 0.7;
  bool gnss_reflections = true;  // For the last 5 s in every 40, fixes are 15 m off.
  Eigen::Vector3d antenna_in_body = Eigen::Vector3d::Zero();
  Geodetic origin = {48.1, 11.5, 560};  // Of the world, whose x axis points east.
};

// Gives a vehicle a front and a rear LiDAR of 180 degrees each, which are not synchronised.
void AddTwoLidars(SimulationConfig& config);
// Gives it wheels at 50 Hz and GNSS at 5 Hz.
void AddWheelsAndGnss(SimulationConfig& config);

// A world with a sensor and a motion that suit it: town, handheld, narrow, corridor, room,
// entrance or field. `seed` sets all three seeds.
absl::StatusOr<SimulationConfig> SimulationPreset(std::string_view name, uint64_t seed = 1);
std::vector<std::string> SimulationPresetNames();

// Names the first value that is out of range.
absl::Status Validate(const SimulationConfig& config);

}  // namespace wayfix
