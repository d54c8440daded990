#include "core/published/gicp/evidence.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

// A point lies on its surface within three times a LiDAR's range noise, plus a third of a degree.
constexpr float kToleranceM = 0.04F;
constexpr float kToleranceRad = 0.006F;
// Matches with shorter normals, and surfaces seen at a flatter angle, say nothing about directions.
// The points of one scan line fit a plane that holds their rays, and that moves with the sensor.
constexpr float kLeastNormalLength = 0.8F;
constexpr float kLeastCosine = 0.15F;
// A surface faces the directions within 45 degrees of its normal.
constexpr float kFacingCosine = 0.7F;

}  // namespace

MatchEvidence GatherEvidence(std::span<const PointMatch> sample) {
  Eigen::Matrix3f matched_scatter = Eigen::Matrix3f::Zero();
  Eigen::Matrix3f inlier_scatter = Eigen::Matrix3f::Zero();
  std::vector<Eigen::Vector3f> inlier_normals;
  inlier_normals.reserve(sample.size());
  double inliers = 0;
  for (const PointMatch& match : sample) {
    const float range_m = match.point.norm();
    const float length = match.normal.norm();
    const bool inlier =
        length > 0 && std::abs(match.distance_m) < kToleranceM + kToleranceRad * range_m;
    inliers += inlier ? 1 : 0;
    if (!(length > kLeastNormalLength)) continue;
    const Eigen::Vector3f normal = match.normal / length;
    if (!(std::abs(normal.dot(match.point)) > kLeastCosine * range_m)) continue;
    const Eigen::Matrix3f square = normal * normal.transpose();
    matched_scatter += square;
    if (!inlier) continue;
    inlier_scatter += square;
    inlier_normals.push_back(normal);
  }

  const double points = std::max<size_t>(sample.size(), 1);
  MatchEvidence evidence{.inlier_share = inliers / points};
  // So many points are taken to agree in each direction, since a handful proves nothing.
  const double benefit = std::max(points / 200, 3.0);
  const Eigen3 matched = DecomposeSymmetric(matched_scatter.cast<double>());
  for (int k = 0; k < 3; ++k) {
    const Eigen::Vector3d axis = matched.vectors.col(k);
    const double agreeing = axis.dot(inlier_scatter.cast<double>() * axis);
    evidence.least_agreement =
        std::min(evidence.least_agreement, (agreeing + benefit) / (matched.values[k] + benefit));
  }
  // Counted, and not taken from the eigenvalue, to which the noise in all other normals adds.
  const Eigen::Vector3f weakest =
      DecomposeSymmetric(inlier_scatter.cast<double>()).vectors.col(0).cast<float>();
  const auto faces = [&](const Eigen::Vector3f& normal) {
    return std::abs(normal.dot(weakest)) > kFacingCosine;
  };
  evidence.least_support = std::ranges::count_if(inlier_normals, faces) / points;
  return evidence;
}

}  // namespace wayfix
