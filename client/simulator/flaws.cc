#include "client/simulator/flaws.h"

#include <algorithm>
#include <cmath>

namespace wayfix::simulation {
namespace {

constexpr double kDegree = M_PI / 180;

// Random streams of the noise seed.
constexpr uint64_t kBeamStream = 101;
constexpr uint64_t kImuScaleStream = 102;
constexpr uint64_t kImuWanderStreams = uint64_t{1} << 60;

// Whether the two rays met different surfaces so close behind each other that one pulse, which is
// about two metres long, would return from both.
bool StraddleAnEdge(const Ray& ray, const Ray& neighbour) {
  if (!neighbour.hit) return false;
  const double step_m = std::abs(ray.hit->range_m - neighbour.hit->range_m);
  if (step_m < 0.1 || step_m > 2) return false;
  const double spacing_m = ray.hit->range_m * (ray.direction - neighbour.direction).norm();
  // On one slanted surface, the range changes by at most the spacing over the cosine.
  return step_m * std::min(ray.hit->incidence, neighbour.hit->incidence) > 2 * spacing_m;
}

}  // namespace

RangeFlaws::RangeFlaws(const SimulationConfig& config, const SensorModel& sensor)
    : scale_(config.flaws),
      max_range_m_(sensor.max_range_m),
      grazing_error_m_(config.flaws * (sensor.is_lidar ? 0.02 : 0.004)),
      beams_(sensor.beams) {
  Random random(config.noise_seed, kBeamStream);
  const double beam_scale = sensor.is_lidar ? scale_ : 0;  // A camera's pixels share one lens.
  const double sign = random.Chance(0.5) ? 1 : -1;
  elevation_error_deg_ =
      config.elevation_error_deg.value_or(beam_scale * sign * random.Uniform(0.05, 0.12));
  for (Beam& beam : beams_) {
    beam = {.elevation_rad = (elevation_error_deg_ + beam_scale * 0.02 * random.Bell()) * kDegree,
            .azimuth_rad = beam_scale * 0.02 * random.Bell() * kDegree,
            .range_m = beam_scale * 0.008 * random.Bell()};
  }
}

Eigen::Vector3d RangeFlaws::TrueDirection(int beam, const Eigen::Vector3d& nominal) const {
  const Beam& error = beams_[beam];
  if (error.elevation_rad == 0 && error.azimuth_rad == 0) return nominal;
  const Eigen::Vector3d left = Eigen::Vector3d::UnitZ().cross(nominal).normalized();
  return (nominal + error.elevation_rad * nominal.cross(left) + error.azimuth_rad * left)
      .normalized();
}

std::optional<double> RangeFlaws::Range(int beam, const Ray& ray, const Ray& neighbour,
                                        Random& random) const {
  if (!ray.hit) return std::nullopt;
  const Hit& hit = *ray.hit;
  if (scale_ == 0) return hit.range_m;

  // The echo of a Lambertian surface, where 1 is a white wall seen head-on at the greatest range.
  constexpr double kHalfLostEcho = 0.04;
  const double reach = hit.range_m / max_range_m_;
  const double margin = hit.reflectivity * hit.incidence / (reach * reach * kHalfLostEcho * scale_);
  if (random.Chance(1 / (1 + margin * margin))) return std::nullopt;

  // A slanted footprint stretches the pulse, so its peak comes late.
  const double slant = 1 - hit.incidence;
  double range_m = hit.range_m + beams_[beam].range_m + grazing_error_m_ * slant * slant;
  if (StraddleAnEdge(ray, neighbour) && random.Chance(0.3 * scale_)) {
    range_m += random.Uniform(0, 1) * (neighbour.hit->range_m - hit.range_m);
  }
  return range_m;
}

void AddImuFlaws(const SimulationConfig& config, double time_s, ImuSample& sample) {
  if (config.flaws == 0) return;
  // The bias moves linearly between random values this far apart, so no sample needs another.
  constexpr double kWanderS = 20;
  const double knot = std::floor(time_s / kWanderS);
  const double share = time_s / kWanderS - knot;
  Random scale(config.noise_seed, kImuScaleStream);
  Random before(config.noise_seed, kImuWanderStreams + static_cast<uint64_t>(knot));
  Random after(config.noise_seed, kImuWanderStreams + static_cast<uint64_t>(knot) + 1);
  const auto spoil = [&](Eigen::Vector3d& reading, double wander) {
    for (double& axis : reading) {
      axis += config.flaws * (0.003 * scale.Bell() * axis +
                              wander * std::lerp(before.Bell(), after.Bell(), share));
    }
  };
  spoil(sample.gyro, 5e-4);
  spoil(sample.accel, 0.01);
}

}  // namespace wayfix::simulation
