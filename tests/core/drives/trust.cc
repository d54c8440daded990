#include "tests/core/drives/trust.h"

#include <algorithm>

namespace wayfix {
namespace {

Eigen::Vector3d Displacement(const Pose& from, const Pose& to) {
  return from.linear().transpose() * (to.translation() - from.translation());
}

bool IsTracking(const Estimate& estimate) { return estimate.state == TrackingState::kTracking; }

}  // namespace

std::vector<Pose> TruePoses(const Drive& drive, std::span<const Estimate> estimates) {
  Trajectory stamps;
  for (const Estimate& estimate : estimates) {
    stamps.push_back(
        {std::clamp(estimate.stamp_ns, drive.truth.front().stamp_ns, drive.truth.back().stamp_ns)});
  }
  const std::vector<PosePair> pairs = PairByStamp(drive.truth, stamps).value();
  std::vector<Pose> poses(pairs.size());
  std::ranges::transform(pairs, poses.begin(), &PosePair::truth);
  return poses;
}

double SilentError(const Drive& drive, std::span<const Estimate> estimates) {
  constexpr int64_t kStretchNs = 5'000'000'000;
  const std::vector<Pose> truth = TruePoses(drive, estimates);
  double worst_m = 0;
  for (size_t i = 0; i < estimates.size(); ++i) {
    for (size_t j = i; j < estimates.size() && IsTracking(estimates[j]) &&
                       estimates[j].stamp_ns - estimates[i].stamp_ns <= kStretchNs;
         ++j) {
      const Eigen::Vector3d truly = Displacement(truth[i], truth[j]);
      const Eigen::Vector3d said =
          Displacement(estimates[i].T_world_body, estimates[j].T_world_body);
      worst_m = std::max(worst_m, (said - truly).norm() - 0.02 * truly.norm());
    }
  }
  return worst_m;
}

double TrackingShare(std::span<const Estimate> estimates) {
  return static_cast<double>(std::ranges::count_if(estimates, IsTracking)) /
         static_cast<double>(estimates.size());
}

double DriftPercent(const Drive& drive, std::span<const Estimate> estimates) {
  const std::vector<Pose> truth = TruePoses(drive, estimates);
  std::vector<double> travelled_m(truth.size());
  for (size_t i = 1; i < truth.size(); ++i) {
    travelled_m[i] = travelled_m[i - 1] + Displacement(truth[i - 1], truth[i]).norm();
  }
  double sum = 0;
  double stretches = 0;
  for (const int eighths : {1, 2, 3, 4}) {
    const double length_m = travelled_m.back() * eighths / 8;
    for (size_t i = 0, j = 0; length_m > 0; ++i, ++stretches) {
      while (j < truth.size() && travelled_m[j] < travelled_m[i] + length_m) ++j;
      if (j == truth.size()) break;
      const Eigen::Vector3d said =
          Displacement(estimates[i].T_world_body, estimates[j].T_world_body);
      sum += 100 * (said - Displacement(truth[i], truth[j])).norm() / length_m;
    }
  }
  return stretches > 0 ? sum / stretches : 0;
}

}  // namespace wayfix
