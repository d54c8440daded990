#include "core/mapping/drift.h"

namespace wayfix {
namespace {

// Standard deviations after one submap's length of 80 voxels. They are set for the published
// methods on real, sparse scans; the default method drifts less.
constexpr double kReferenceVoxels = 80;
constexpr double kDriftVoxels = 0.4;
constexpr double kDriftRad = 0.004;
// A pose that was found again in odometry's map is as good as one after this long a path.
constexpr double kRecoveredVoxels = 4 * kReferenceVoxels;
// So wide that any closure wins, and narrow enough to keep the equations well conditioned.
constexpr double kUnknownM = 300;
constexpr double kUnknownRad = 3;

}  // namespace

Matrix6d Isotropic(double sigma_m, double sigma_rad) {
  Vector6d sigmas;
  sigmas << Eigen::Vector3d::Constant(sigma_m), Eigen::Vector3d::Constant(sigma_rad);
  return sigmas.cwiseAbs2().asDiagonal();
}

double PathLength(const Submap& submap) {
  double length_m = 0;
  for (size_t i = 1; i < submap.poses.size(); ++i) {
    length_m +=
        (submap.poses[i].pose.translation() - submap.poses[i - 1].pose.translation()).norm();
  }
  return length_m;
}

RelativePose OdometryBetween(const Submap& a, const Submap& b, Submap::Link link) {
  const Pose T_a_b = a.T_world_submap().inverse() * b.T_world_submap();
  if (link == Submap::Link::kUnknown) {
    return {T_a_b, Isotropic(kUnknownM + T_a_b.translation().norm(), kUnknownRad)};
  }
  const double voxel_m = (a.voxel_m + b.voxel_m) / 2;
  const double voxels = (PathLength(a) / a.voxel_m + PathLength(b) / b.voxel_m) / 2 +
                        (link == Submap::Link::kRecovered ? kRecoveredVoxels : 0);
  const double growth = std::sqrt(std::max(voxels / kReferenceVoxels, 0.05));
  // Where in a submap it slipped is not known, so half counts toward each neighbour.
  Matrix6d covariance = Isotropic(growth * kDriftVoxels * voxel_m,
                                  growth * kDriftRad + (a.slip_rad + b.slip_rad) / 2);
  const Eigen::Matrix3d slip_m = (a.slip_m + b.slip_m) / 2;
  covariance.topLeftCorner<3, 3>() += slip_m * slip_m.transpose();
  // The error arises between the two origins, not at b's.
  const Pose half(Eigen::Translation3d(T_a_b.translation() / 2));
  return {T_a_b, RelativePose{half, covariance}.Then({half}).covariance};
}

}  // namespace wayfix
