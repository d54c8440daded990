#include "client/simulator/simulator.h"

#include <algorithm>
#include <cmath>

#include "client/simulator/flaws.h"
#include "client/simulator/motion.h"
#include "client/simulator/navigation.h"
#include "client/simulator/random.h"
#include "client/simulator/ray_caster.h"
#include "client/simulator/sensor.h"
#include "core/base/status.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

using simulation::Random;

// Random streams of the noise seed. Each scan and each IMU sample has its own.
constexpr uint64_t kBiasStream = 3;
constexpr uint64_t kFlawStreams = uint64_t{1} << 61;
constexpr uint64_t kScanStreams = uint64_t{1} << 62;
constexpr uint64_t kImuStreams = uint64_t{1} << 63;

Eigen::Vector3d Noise(Random& random, double deviation) {
  return deviation * Eigen::Vector3d{random.Bell(), random.Bell(), random.Bell()};
}

// One LiDAR of the vehicle.
struct Lidar {
  Lidar(const SimulationConfig& config, const SimulatedLidar& mounted)
      : sensor(config), flaws(config, sensor), mounted(mounted), noise_seed(config.noise_seed) {}

  double SweepStart(size_t sweep) const {
    return mounted.phase_s + static_cast<double>(sweep) / sensor.rate_hz;
  }
  bool Sees(const Eigen::Vector3d& direction) const {
    return mounted.view_deg >= 360 ||
           std::abs(std::atan2(direction.y(), direction.x())) <= mounted.view_deg * M_PI / 360;
  }

  simulation::SensorModel sensor;
  simulation::RangeFlaws flaws;
  SimulatedLidar mounted;
  uint64_t noise_seed;
};

std::vector<Lidar> LidarsOf(const SimulationConfig& config) {
  if (config.lidars.empty()) return {Lidar(config, {})};
  std::vector<Lidar> lidars;
  for (const SimulatedLidar& mounted : config.lidars) {
    SimulationConfig own = config;
    own.noise_seed += uint64_t{lidars.size()} << 32;
    if (mounted.rate_hz) own.rate_hz = mounted.rate_hz;
    lidars.emplace_back(own, mounted);
  }
  return lidars;
}

// Which sweep a scan is.
struct Turn {
  uint32_t lidar = 0;
  size_t sweep = 0;
  double horizon_s = 0;  // The latest end of this sweep and all before it.
};

}  // namespace

struct Simulator::Parts {
  explicit Parts(const SimulationConfig& config)
      : config(config),
        world(simulation::BuildWorld(config)),
        lidars(LidarsOf(config)),
        T_world_sensor(simulation::PlanMotion(config, world)) {}

  Turn TurnOf(size_t index) const {
    // Counts the sweeps up to an instant that is surely before this one, and goes on one by one.
    double total_hz = 0;
    for (const Lidar& lidar : lidars) total_hz += lidar.sensor.rate_hz;
    const double before_s = static_cast<double>(index) / total_hz;
    std::vector<size_t> sweeps;
    size_t counted = 0;
    for (const Lidar& lidar : lidars) {
      const double whole = (before_s - lidar.mounted.phase_s) * lidar.sensor.rate_hz - 1;
      counted += sweeps.emplace_back(static_cast<size_t>(std::max(whole, 0.0)));
    }
    Turn turn;
    const auto next_start = [&](size_t k) { return lidars[k].SweepStart(sweeps[k]); };
    for (; counted <= index; ++counted) {
      turn.lidar = 0;
      for (uint32_t k = 1; k < lidars.size(); ++k) {
        if (next_start(k) < next_start(turn.lidar)) turn.lidar = k;
      }
      turn.sweep = sweeps[turn.lidar]++;
    }
    for (size_t k = 0; k < lidars.size(); ++k) {
      if (sweeps[k] > 0) turn.horizon_s = std::max(turn.horizon_s, next_start(k));
    }
    return turn;
  }

  // The samples of a sensor that go before a scan, with `beyond` past the end of its sweep.
  template <class Measure>
  auto SamplesBefore(size_t index, double rate_hz, int beyond, const Measure& measure) const {
    const auto through = [&](size_t scan) {
      return static_cast<int64_t>(TurnOf(scan).horizon_s * rate_hz + 1e-6) + 1 + beyond;
    };
    std::vector<decltype(measure(0))> samples;
    if (rate_hz == 0) return samples;
    const int64_t end = through(index);
    for (int64_t i = index == 0 ? 0 : through(index - 1); i < end; ++i) {
      samples.push_back(measure(i));
    }
    return samples;
  }

  ImuSample Sample(int64_t index) const {
    constexpr double kStep = 1e-3;
    const double time_s = static_cast<double>(index) / config.imu_rate_hz;
    const Pose before = T_world_sensor(time_s - kStep) * config.T_sensor_imu;
    const Pose now = T_world_sensor(time_s) * config.T_sensor_imu;
    const Pose after = T_world_sensor(time_s + kStep) * config.T_sensor_imu;
    const Eigen::Vector3d acceleration =
        (before.translation() - 2 * now.translation() + after.translation()) / (kStep * kStep);
    ImuSample sample{.stamp_ns = config.start_stamp_ns + ToNanoseconds(time_s),
                     .gyro = LogSo3(before.linear().transpose() * after.linear()) / (2 * kStep),
                     .accel = now.linear().transpose() *
                              (acceleration + kStandardGravity * Eigen::Vector3d::UnitZ())};

    simulation::AddImuFlaws(config, time_s, sample);
    Random bias(config.noise_seed, kBiasStream);
    sample.gyro += Noise(bias, 0.002 * config.imu_noise);
    sample.accel += Noise(bias, 0.03 * config.imu_noise);
    Random white(config.noise_seed, kImuStreams + index);
    const double per_density = config.imu_noise * std::sqrt(config.imu_rate_hz);
    sample.gyro += Noise(white, 1.5e-4 * per_density);
    sample.accel += Noise(white, 1.5e-3 * per_density);
    return sample;
  }

  SimulationConfig config;
  simulation::World world;
  std::vector<Lidar> lidars;
  std::function<Pose(double)> T_world_sensor;
};

absl::StatusOr<Simulator> Simulator::Create(const SimulationConfig& config) {
  WAYFIX_RETURN_IF_ERROR(Validate(config));
  return Simulator(std::make_shared<const Parts>(config));
}

const SimulationConfig& Simulator::config() const { return parts_->config; }

size_t Simulator::scan_count() const {
  size_t count = 0;
  for (const Lidar& lidar : parts_->lidars) {
    count += std::llround(parts_->config.duration_s * lidar.sensor.rate_hz);
  }
  return count;
}

int64_t Simulator::ScanStamp(size_t index) const {
  const Turn turn = parts_->TurnOf(index);
  return parts_->config.start_stamp_ns +
         ToNanoseconds(parts_->lidars[turn.lidar].SweepStart(turn.sweep));
}

Scan Simulator::ScanAt(size_t index) const {
  const Turn turn = parts_->TurnOf(index);
  const Lidar& lidar = parts_->lidars[turn.lidar];
  const simulation::SensorModel& sensor = lidar.sensor;
  const double start_s = lidar.SweepStart(turn.sweep);
  const double firing_s = 1 / (sensor.rate_hz * sensor.firings);
  std::vector<Pose> poses(sensor.firings);
  for (int i = 0; i < sensor.firings; ++i)
    poses[i] = parts_->T_world_sensor(start_s + i * firing_s) * lidar.mounted.T_body_lidar;

  simulation::RayCaster::Sweep sweep{.centre = poses[poses.size() / 2].translation().head<2>(),
                                     .radius_m = 0,
                                     .start_s = start_s,
                                     .end_s = lidar.SweepStart(turn.sweep + 1),
                                     .max_range_m = sensor.max_range_m};
  for (const Pose& pose : poses) {
    sweep.radius_m = std::max(sweep.radius_m, (pose.translation().head<2>() - sweep.centre).norm());
  }
  const simulation::RayCaster caster(parts_->world, sweep);

  Scan scan{.stamp_ns = ScanStamp(index), .lidar = turn.lidar};
  Random random(lidar.noise_seed, kScanStreams + turn.sweep);
  Random flaw_random(lidar.noise_seed, kFlawStreams + turn.sweep);
  std::vector<Eigen::Vector3d> directions;
  std::vector<simulation::Ray> last_on_line(sensor.scan_lines);
  for (int i = 0; i < sensor.firings; ++i) {
    sensor.Aim(turn.sweep, i, directions);
    const Eigen::Matrix3d rotation = poses[i].linear();
    const Eigen::Vector3d origin = poses[i].translation();
    for (int beam = 0; beam < sensor.beams; ++beam) {
      if (!lidar.Sees(directions[beam])) continue;
      const Eigen::Vector3d aim = lidar.flaws.TrueDirection(beam, directions[beam]);
      const auto hit = caster.Cast(origin, rotation * aim, start_s + i * firing_s);
      simulation::Ray& neighbour = last_on_line[beam % sensor.scan_lines];
      const auto measured_m = lidar.flaws.Range(beam, {aim, hit}, neighbour, flaw_random);
      neighbour = {aim, hit};
      if (!measured_m) continue;
      const double range_m = *measured_m + (sensor.noise_m + hit->roughness_m) * random.Bell();
      scan.points.Add((range_m * directions[beam]).cast<float>());
      if (!sensor.is_lidar) continue;
      const double echo =
          255 * hit->reflectivity * (0.8 + 0.2 * hit->incidence) + 2 * random.Bell();
      scan.points.intensity.push_back(static_cast<uint8_t>(std::clamp(echo, 0.0, 255.0)));
      scan.points.offset_s.push_back(static_cast<float>(i * firing_s));
    }
  }
  return scan;
}

std::vector<ImuSample> Simulator::ImuBefore(size_t index) const {
  return parts_->SamplesBefore(index, config().imu_rate_hz, /*beyond=*/1,
                               [&](int64_t i) { return parts_->Sample(i); });
}

std::vector<WheelSample> Simulator::WheelsBefore(size_t index) const {
  return parts_->SamplesBefore(index, config().wheel_rate_hz, /*beyond=*/1, [&](int64_t i) {
    return simulation::MeasureWheels(config(), parts_->T_world_sensor, i);
  });
}

std::vector<GnssFix> Simulator::FixesBefore(size_t index) const {
  return parts_->SamplesBefore(index, config().gnss_rate_hz, /*beyond=*/0, [&](int64_t i) {
    return simulation::MeasureFix(config(), parts_->T_world_sensor, i);
  });
}

Geodetic Simulator::PositionOnEarth(int64_t stamp_ns) const {
  return simulation::OnEarth(config(), T_world_sensor(stamp_ns).translation());
}

Pose Simulator::T_world_sensor(int64_t stamp_ns) const {
  return parts_->T_world_sensor(ToSeconds(stamp_ns - parts_->config.start_stamp_ns));
}

double Simulator::elevation_error_deg() const {
  return parts_->lidars[0].flaws.elevation_error_deg();
}

double Simulator::DistanceToScenery(const Eigen::Vector3d& point) const {
  double nearest = std::abs(point.z());
  for (const simulation::Solid& solid : parts_->world.scenery) {
    nearest = std::min(nearest, DistanceToSurface(solid, point));
  }
  return nearest;
}

}  // namespace wayfix
