#include "client/simulator/simulator.h"

#include <algorithm>
#include <cmath>

#include "client/simulator/flaws.h"
#include "client/simulator/motion.h"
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

}  // namespace

struct Simulator::Parts {
  explicit Parts(const SimulationConfig& config)
      : config(config),
        world(simulation::BuildWorld(config)),
        sensor(config),
        flaws(config, sensor),
        T_world_sensor(simulation::PlanMotion(config, world)) {}

  double SweepStart(size_t index) const { return static_cast<double>(index) / sensor.rate_hz; }

  // The number of IMU samples up to and including the first one after `time_s`.
  int64_t SamplesThrough(double time_s) const {
    return static_cast<int64_t>(time_s * config.imu_rate_hz + 1e-6) + 2;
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
  simulation::SensorModel sensor;
  simulation::RangeFlaws flaws;
  std::function<Pose(double)> T_world_sensor;
};

absl::StatusOr<Simulator> Simulator::Create(const SimulationConfig& config) {
  WAYFIX_RETURN_IF_ERROR(Validate(config));
  return Simulator(std::make_shared<const Parts>(config));
}

size_t Simulator::scan_count() const {
  return std::llround(parts_->config.duration_s * parts_->sensor.rate_hz);
}

int64_t Simulator::ScanStamp(size_t index) const {
  return parts_->config.start_stamp_ns + ToNanoseconds(parts_->SweepStart(index));
}

Scan Simulator::ScanAt(size_t index) const {
  const simulation::SensorModel& sensor = parts_->sensor;
  const double start_s = parts_->SweepStart(index);
  const double firing_s = 1 / (sensor.rate_hz * sensor.firings);
  std::vector<Pose> poses(sensor.firings);
  for (int i = 0; i < sensor.firings; ++i)
    poses[i] = parts_->T_world_sensor(start_s + i * firing_s);

  simulation::RayCaster::Sweep sweep{.centre = poses[poses.size() / 2].translation().head<2>(),
                                     .radius_m = 0,
                                     .start_s = start_s,
                                     .end_s = parts_->SweepStart(index + 1),
                                     .max_range_m = sensor.max_range_m};
  for (const Pose& pose : poses) {
    sweep.radius_m = std::max(sweep.radius_m, (pose.translation().head<2>() - sweep.centre).norm());
  }
  const simulation::RayCaster caster(parts_->world, sweep);

  Scan scan{.stamp_ns = ScanStamp(index)};
  Random random(parts_->config.noise_seed, kScanStreams + index);
  Random flaw_random(parts_->config.noise_seed, kFlawStreams + index);
  std::vector<Eigen::Vector3d> directions;
  std::vector<simulation::Ray> last_on_line(sensor.scan_lines);
  for (int i = 0; i < sensor.firings; ++i) {
    sensor.Aim(index, i, directions);
    const Eigen::Matrix3d rotation = poses[i].linear();
    const Eigen::Vector3d origin = poses[i].translation();
    for (int beam = 0; beam < sensor.beams; ++beam) {
      const Eigen::Vector3d aim = parts_->flaws.TrueDirection(beam, directions[beam]);
      const auto hit = caster.Cast(origin, rotation * aim, start_s + i * firing_s);
      simulation::Ray& neighbour = last_on_line[beam % sensor.scan_lines];
      const auto measured_m = parts_->flaws.Range(beam, {aim, hit}, neighbour, flaw_random);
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
  std::vector<ImuSample> samples;
  if (parts_->config.imu_rate_hz == 0) return samples;
  const int64_t first = index == 0 ? 0 : parts_->SamplesThrough(parts_->SweepStart(index));
  const int64_t end = parts_->SamplesThrough(parts_->SweepStart(index + 1));
  for (int64_t i = first; i < end; ++i) samples.push_back(parts_->Sample(i));
  return samples;
}

Pose Simulator::T_world_sensor(int64_t stamp_ns) const {
  return parts_->T_world_sensor(ToSeconds(stamp_ns - parts_->config.start_stamp_ns));
}

double Simulator::elevation_error_deg() const { return parts_->flaws.elevation_error_deg(); }

double Simulator::DistanceToScenery(const Eigen::Vector3d& point) const {
  double nearest = std::abs(point.z());
  for (const simulation::Solid& solid : parts_->world.scenery) {
    nearest = std::min(nearest, DistanceToSurface(solid, point));
  }
  return nearest;
}

}  // namespace wayfix
