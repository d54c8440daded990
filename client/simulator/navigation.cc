#include "client/simulator/navigation.h"

#include <cmath>

#include "client/simulator/random.h"
#include "core/base/time.h"

namespace wayfix::simulation {
namespace {

// Random streams of the noise seed.
constexpr uint64_t kWheelStreams = uint64_t{1} << 59;
constexpr uint64_t kFixStreams = uint64_t{1} << 58;
constexpr uint64_t kFixWanderStreams = uint64_t{1} << 57;
constexpr uint64_t kReflectionStreams = uint64_t{1} << 56;

constexpr double kWanderS = 30;
constexpr double kReflectionEveryS = 40, kReflectionS = 5, kReflectionM = 15;

Eigen::Vector3d Bells(uint64_t seed, uint64_t stream) {
  Random random(seed, stream);
  return {random.Bell(), random.Bell(), random.Bell()};
}

// Of deviation 1 on each axis. Most of it turns slowly from one random value to the next.
Eigen::Vector3d FixError(uint64_t seed, double time_s, int64_t index) {
  const auto knot = static_cast<uint64_t>(time_s / kWanderS);
  const double angle = M_PI / 2 * std::fmod(time_s / kWanderS, 1);
  const Eigen::Vector3d wander = std::cos(angle) * Bells(seed, kFixWanderStreams + knot) +
                                 std::sin(angle) * Bells(seed, kFixWanderStreams + knot + 1);
  return 0.98 * wander + 0.2 * Bells(seed, kFixStreams + index);
}

Eigen::Vector3d Reflection(uint64_t seed, double time_s) {
  if (std::fmod(time_s, kReflectionEveryS) < kReflectionEveryS - kReflectionS) return {0, 0, 0};
  Random random(seed, kReflectionStreams + static_cast<uint64_t>(time_s / kReflectionEveryS));
  const double bearing = random.Uniform(0, 2 * M_PI);
  return kReflectionM * Eigen::Vector3d(std::cos(bearing), std::sin(bearing), 0);
}

}  // namespace

WheelSample MeasureWheels(const SimulationConfig& config, const BodyPath& path, int64_t index) {
  constexpr double kStepS = 1e-3;
  const double time_s = static_cast<double>(index) / config.wheel_rate_hz;
  const Vector6d twist =
      LogSe3(path(time_s - kStepS).inverse() * path(time_s + kStepS)) / (2 * kStepS);
  // Wheels that stand read zero.
  const Eigen::Vector3d noise =
      std::min(std::abs(twist.x()), 1.0) * Bells(config.noise_seed, kWheelStreams + index);
  return {.stamp_ns = config.start_stamp_ns + ToNanoseconds(time_s),
          .speed_mps = twist.x() / config.wheel_scale + 0.02 * noise.x(),
          .yaw_rate = twist[5] + 0.005 * noise.y()};
}

GnssFix MeasureFix(const SimulationConfig& config, const BodyPath& path, int64_t index) {
  const double time_s = static_cast<double>(index) / config.gnss_rate_hz;
  const Eigen::Vector3d sigma_m = config.gnss_sigma_m * Eigen::Vector3d(1, 1, 2);
  Eigen::Vector3d antenna = path(time_s) * config.antenna_in_body +
                            sigma_m.cwiseProduct(FixError(config.noise_seed, time_s, index));
  if (config.gnss_reflections) antenna += Reflection(config.noise_seed, time_s);
  return {.stamp_ns = config.start_stamp_ns + ToNanoseconds(time_s),
          .position = OnEarth(config, antenna),
          .sigma_horizontal_m = sigma_m.x(),
          .sigma_vertical_m = sigma_m.z()};
}

Geodetic OnEarth(const SimulationConfig& config, const Eigen::Vector3d& point) {
  return FromEcef(EnuFrame(config.origin) * point);
}

}  // namespace wayfix::simulation
