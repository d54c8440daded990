#include "tests/core/drives/perturbations.h"

#include <algorithm>
#include <cmath>
#include <random>

namespace wayfix {
namespace {

void Round(Drive& drive, float step_m) {
  for (Drive::Step& step : drive.steps) {
    Cloud& points = step.scan.points;
    for (std::vector<float>* axis : {&points.x, &points.y, &points.z}) {
      for (float& value : *axis) value = step_m * std::rint(value / step_m);
    }
  }
}

// The IMU goes on while a scan is lost.
void DropScans(Drive& drive, std::mt19937& random) {
  std::vector<Drive::Step> kept;
  std::vector<ImuSample> imu;
  for (Drive::Step& step : drive.steps) {
    imu.insert(imu.end(), step.imu.begin(), step.imu.end());
    if (random() % 20 != 0) kept.push_back({std::exchange(imu, {}), std::move(step.scan)});
  }
  drive.steps = std::move(kept);
}

void StartLater(Drive& drive, std::mt19937& random) {
  const size_t first = 1 + random() % std::clamp<size_t>(drive.steps.size() / 8, 1, 20);
  std::vector<ImuSample>& imu = drive.steps[first].imu;
  imu.insert(imu.begin(), drive.steps[first - 1].imu.begin(), drive.steps[first - 1].imu.end());
  drive.steps.erase(drive.steps.begin(), drive.steps.begin() + first);
}

}  // namespace

Drive Perturbed(Drive drive, int number) {
  std::mt19937 random(number);
  if (number % 3 == 1) Round(drive, 0.004F + 2e-6F * static_cast<float>(random() % 1000));
  if (number % 3 == 2) DropScans(drive, random);
  if (number % 3 == 0 && number > 0) StartLater(drive, random);
  return drive;
}

std::string PerturbationName(int number) {
  constexpr const char* kNames[] = {"later ", "rounded ", "dropped "};
  return number == 0 ? "as it is" : kNames[number % 3] + std::to_string(number);
}

}  // namespace wayfix
