#include "core/adaptive/matching/distortion_check.h"

#include <algorithm>

#include "core/base/archive.h"

namespace wayfix {
namespace {

struct RigidFit {
  Pose T_map_sensor;  // In mid-sweep.
  float inliers;
};

// Aligns `cloud` by one rigid motion from `poses`, whose shape stays as it is.
RigidFit FitRigidly(const SlicedCloud& cloud, const SweepPoses& poses, const SweepPoints& like,
                    PlanePyramid& map) {
  SweepPoints points{{cloud}, {}, like.edges, like.range_m, like.noise_m};
  PredictedPath path{.poses = poses, .covariance = Eigen::MatrixXd::Zero(kSplineSize, kSplineSize)};
  path.covariance.topLeftCorner<6, 6>() = DiagonalCovariance(map.cell_size_m(0), 0.1);
  const SweepAlignment alignment = AlignPlanes(points, path, map, map.cell_size_m(0) / 2);
  return {alignment.poses[kSlices / 2], alignment.fit.inliers};
}

}  // namespace

std::optional<Pose> DistortionCheck::Review(const SweepPoints& points,
                                            const Registration& registration, const Vector6d& twist,
                                            PlanePyramid& map) {
  constexpr uint32_t kEagerTests = 16;
  const double duration_s = registration.forecast.span.duration_s();
  const double smear_m =
      duration_s * (twist.head<3>().norm() + points.range_m * twist.tail<3>().norm());
  constexpr double kVisibleCells = 0.4;
  if (smear_m < kVisibleCells * map.cell_size_m(0)) return std::nullopt;
  // Once sweeps have proved distorted, only one that fits badly reopens the question.
  const bool open = lead_ > -kDecisiveLead;
  if (open) ++chances_;
  const bool due = open && (chances_ <= kEagerTests || chances_ % 16 == 0 || lead_ > 0);
  if (!due && !registration.objection && !registration.implausible) return std::nullopt;

  const SweepPoses& found = registration.alignment.poses;
  SweepPoses still;
  SweepPoses steady;
  for (int s = 0; s <= kSlices; ++s) {
    still[s] = found[kSlices / 2];
    steady[s] = still[s] * ExpSe3(twist * duration_s * (s - kSlices / 2.0) / kSlices);
  }
  const RigidFit rigid = FitRigidly(points.sparse.cloud, still, points, map);
  // A sweep that hardly fits the map either way, as after a covered sensor, says nothing.
  constexpr double kLeastInlierShare = 0.3;
  if (rigid.inliers < kLeastInlierShare * static_cast<double>(points.sparse.cloud.points) &&
      registration.objection)
    return std::nullopt;
  const auto lead_over = [&](const SweepPoses& poses) {
    return 1 - FitRigidly(points.sparse.cloud, poses, points, map).inliers / (rigid.inliers + 1.0);
  };
  // Fits of equal merit differ by about this much, which must not add up to a verdict.
  constexpr double kChance = 0.005;
  double lead = lead_over(steady) - kChance;
  // A steady motion may just describe this sweep badly, while the registered path does it well.
  if (lead > 0 && lead_over(found) < -4 * kChance) lead = -lead;
  lead_ =
      std::max(lead_ + std::clamp(lead, -0.4 * kDecisiveLead, 0.4 * kDecisiveLead), -kDecisiveLead);
  return undistorted() ? std::optional(rigid.T_map_sensor) : std::nullopt;
}

std::optional<Warning> DistortionCheck::Finding() const {
  if (!undistorted()) return std::nullopt;
  return Warning{WarningCode::kUndistortedPoints,
                 "the points have times, but fit the map better as if all were measured at the "
                 "scan's stamp; they are already deskewed or simulated, so the times are ignored"};
}

void DistortionCheck::Transfer(Archive& archive) {
  archive(lead_, chances_);
  archive.Require(std::abs(lead_) < 2 * kDecisiveLead, "distortion check");
}

}  // namespace wayfix
