#include "client/simulator/sensor.h"

#include <algorithm>
#include <cmath>

namespace wayfix::simulation {
namespace {

constexpr double kDegree = M_PI / 180;

int Count(double wanted) { return std::max(2, static_cast<int>(std::lround(wanted))); }

}  // namespace

SensorModel::SensorModel(const SimulationConfig& config) : kind(config.sensor) {
  switch (kind) {
    case SimulatedSensor::kSpinning64:
      Spin(64, 1024 * config.resolution, -25, 15);
      break;
    case SimulatedSensor::kSpinning32:
      Spin(32, 1024 * config.resolution, -45, 45);
      max_range_m = 60;
      break;
    case SimulatedSensor::kSpinning16:
      Spin(16, 1800 * config.resolution, -15, 15);
      max_range_m = 30;
      break;
    case SimulatedSensor::kRosette:
      beams = 5;
      firings = Count(2000 * config.resolution);
      max_range_m = 150;
      break;
    case SimulatedSensor::kDepthCamera:
      FillImage(config.resolution);
      rate_hz = 30;
      max_range_m = 9;
      noise_m = 0.002;
      is_lidar = false;
      break;
  }
  rate_hz = config.rate_hz.value_or(rate_hz);
  max_range_m = config.max_range_m.value_or(max_range_m);
  noise_m *= config.range_noise;
}

void SensorModel::Spin(int beam_count, double columns, double lowest_deg, double highest_deg) {
  beams = scan_lines = beam_count;
  firings = Count(columns);
  for (int beam = 0; beam < beams; ++beam) {
    const double elevation = std::lerp(lowest_deg, highest_deg, beam / (beams - 1.0)) * kDegree;
    first_firing_.emplace_back(std::cos(elevation), 0, std::sin(elevation));
  }
}

void SensorModel::FillImage(double resolution) {
  const int columns = Count(160 * std::sqrt(resolution));
  const int rows = Count(120 * std::sqrt(resolution));
  beams = columns * rows;
  for (int row = 0; row < rows; ++row) {
    for (int column = 0; column < columns; ++column) {
      const double left = std::tan(35 * kDegree) * (1 - 2 * column / (columns - 1.0));
      const double up = std::tan(27.5 * kDegree) * (1 - 2 * row / (rows - 1.0));
      first_firing_.push_back(Eigen::Vector3d(1, left, up).normalized());
    }
  }
}

void SensorModel::Aim(size_t sweep, int firing, std::vector<Eigen::Vector3d>& directions) const {
  directions.resize(beams);
  if (kind == SimulatedSensor::kRosette) {
    // A Risley scanner: two counter-rotating prisms, at rates that share no period.
    for (int beam = 0; beam < beams; ++beam) {
      const double sweeps = static_cast<double>(sweep) + (firing + 1.0 * beam / beams) / firings;
      const double a = 2 * M_PI * 12.157 * sweeps;
      const double b = -2 * M_PI * 7.7731 * sweeps;
      const double reach = std::tan(19.2 * kDegree) / 2;
      directions[beam] = Eigen::Vector3d(1, reach * (std::cos(a) + std::cos(b)),
                                         reach * (std::sin(a) + std::sin(b)))
                             .normalized();
    }
    return;
  }
  // Clockwise from the rear. Real heads do not fire at the same angles on every turn.
  const double slip = std::fmod(0.618034 * static_cast<double>(sweep), 1);
  const double azimuth = is_lidar ? M_PI - 2 * M_PI * (firing + slip) / firings : 0;
  const Eigen::Matrix3d turn = ExpSo3({0, 0, azimuth});
  for (int beam = 0; beam < beams; ++beam) directions[beam] = turn * first_firing_[beam];
}

}  // namespace wayfix::simulation
