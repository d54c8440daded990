#include "core/evaluation/errors.h"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>

namespace wayfix {
namespace {

// Kabsch's least-squares fit.
Pose Align(const std::vector<PosePair>& pairs) {
  Eigen::Vector3d true_mean = Eigen::Vector3d::Zero();
  Eigen::Vector3d estimated_mean = Eigen::Vector3d::Zero();
  for (const auto& [truth, estimate] : pairs) {
    true_mean += truth.translation() / pairs.size();
    estimated_mean += estimate.translation() / pairs.size();
  }
  Eigen::Matrix3d correlation = Eigen::Matrix3d::Zero();
  for (const auto& [truth, estimate] : pairs) {
    correlation +=
        (truth.translation() - true_mean) * (estimate.translation() - estimated_mean).transpose();
  }
  const Eigen::JacobiSVD<Eigen::Matrix3d> svd(correlation,
                                              Eigen::ComputeFullU | Eigen::ComputeFullV);
  Eigen::Matrix3d u = svd.matrixU();
  if (u.determinant() * svd.matrixV().determinant() < 0) u.col(2) *= -1;
  const Eigen::Matrix3d rotation = u * svd.matrixV().transpose();
  return MakePose(rotation, true_mean - rotation * estimated_mean);
}

constexpr double kDegrees = 180 / M_PI;

// Rotations from a file may be a little off orthonormal. KITTI's figures are defined with true
// inverses of them, and with the angle from the trace.
Pose ErrorOfStep(const PosePair& from, const PosePair& to) {
  const auto step = [](const Pose& a, const Pose& b) -> Pose {
    return a.inverse(Eigen::Affine) * b;
  };
  return step(step(from.estimate, to.estimate), step(from.truth, to.truth));
}

std::optional<TrajectoryErrors::Drift> MeasureDrift(const std::vector<PosePair>& pairs,
                                                    const std::vector<double>& travelled_m) {
  TrajectoryErrors::Drift sum;
  int stretches = 0;
  for (size_t first = 0; first < pairs.size(); first += 10) {
    for (int hundreds = 1; hundreds <= 8; ++hundreds) {
      const auto last = std::ranges::upper_bound(travelled_m, travelled_m[first] + 100 * hundreds);
      if (last == travelled_m.end()) break;
      const Pose error = ErrorOfStep(pairs[first], pairs[last - travelled_m.begin()]);
      sum.percent += error.translation().norm() / hundreds;
      const double cosine = std::clamp((error.linear().trace() - 1) / 2, -1.0, 1.0);
      sum.deg_per_100m += kDegrees * std::acos(cosine) / hundreds;
      ++stretches;
    }
  }
  if (stretches == 0) return std::nullopt;
  return TrajectoryErrors::Drift{sum.percent / stretches, sum.deg_per_100m / stretches};
}

}  // namespace

TrajectoryErrors MeasureErrors(const std::vector<PosePair>& pairs) {
  TrajectoryErrors errors{.T_truth_estimate = Align(pairs)};
  const auto count = static_cast<double>(pairs.size());
  for (const auto& [truth, estimate] : pairs) {
    const double miss_m =
        (errors.T_truth_estimate * estimate.translation() - truth.translation()).norm();
    errors.ate_rms_m = std::hypot(errors.ate_rms_m, miss_m / std::sqrt(count));
    errors.ate_max_m = std::max(errors.ate_max_m, miss_m);
  }
  std::vector<double> travelled_m = {0};
  for (size_t i = 1; i < pairs.size(); ++i) {
    const Pose error = ErrorOfStep(pairs[i - 1], pairs[i]);
    errors.rpe_rms_m =
        std::hypot(errors.rpe_rms_m, error.translation().norm() / std::sqrt(count - 1));
    errors.rpe_rms_deg = std::hypot(
        errors.rpe_rms_deg, kDegrees * LogSo3(error.linear()).norm() / std::sqrt(count - 1));
    errors.path_m += (pairs[i].truth.translation() - pairs[i - 1].truth.translation()).norm();
    travelled_m.push_back(errors.path_m);
  }
  errors.drift = MeasureDrift(pairs, travelled_m);
  return errors;
}

}  // namespace wayfix
