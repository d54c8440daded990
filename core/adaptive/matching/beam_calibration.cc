#include "core/adaptive/matching/beam_calibration.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/adaptive/map/cell_grid.h"
#include "core/base/archive.h"
#include "core/geometry/dense.h"

namespace wayfix {
namespace {

using Eigen::Vector3f;
using Sample = BeamCalibration::Sample;

constexpr double kDegree = std::numbers::pi / 180;
constexpr double kLargestAngle = 0.5 * kDegree;
constexpr double kLeastMeasurements = 4;

// How a point moves for each radian of the three angles, a column each.
inline Eigen::Matrix3f Jacobian(float x, float y, float z) {
  const float radius = std::sqrt(x * x + y * y) + 1e-6F;
  const float cosine = x / radius;
  const float sine = y / radius;
  Eigen::Matrix3f jacobian;
  jacobian << -z * cosine, -y * cosine, -y * sine, -z * sine, x * cosine, x * sine, radius, 0, 0;
  return jacobian;
}

// One inlier in each voxel, sorted by voxel, with the `applied` angles undone.
std::vector<Sample> SamplesOf(const MatchedCloud& points, const SweepPoses& poses, double voxel_m,
                              const Vector3f& applied) {
  const SlicedCloud& cloud = points.cloud;
  const PlaneMatches& matches = points.matches;
  Located located;
  CellGrid(0, voxel_m, points.placed.origin).Locate(points.placed, located);
  std::vector<std::pair<uint64_t, uint32_t>> inliers;
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    const float distance = matches.normal(i).dot(points.placed.point(i)) - matches.offset[i];
    if (!matches.normal(i).isZero() && distance * distance < 9 * matches.variance[i]) {
      inliers.emplace_back(located.key(i), i);
    }
  }
  std::ranges::sort(inliers);

  std::vector<Sample> samples;
  for (const auto& [voxel, i] : inliers) {
    if (!samples.empty() && samples.back().voxel == voxel) continue;
    const size_t slice = std::ranges::upper_bound(cloud.borders, i) - cloud.borders.begin() - 1;
    const Eigen::Matrix3f jacobian =
        poses[slice].linear().cast<float>() * Jacobian(cloud.x[i], cloud.y[i], cloud.z[i]);
    Sample& sample = samples.emplace_back(Sample{.voxel = voxel, .variance = matches.variance[i]});
    Vector3f::Map(sample.position) = points.placed.point(i) - jacobian * applied;
    Vector3f::Map(sample.normal) = matches.normal(i);
    Vector3f::Map(sample.slopes) = jacobian.transpose() * matches.normal(i);
    // On a wall this slope is only the noise of the normal, which would shrink the estimate.
    if (std::abs(sample.slopes[0]) < 0.5F * jacobian.col(0).norm()) sample.slopes[0] = 0;
  }
  return samples;
}

// The derivatives of a residual by a rigid motion and the three angles, then the residual itself.
using Row = Eigen::Matrix<float, 10, 1>;

// The distances between two scans in the voxels that both hit, in standard deviations. `shift`
// leads from the earlier one's origin to the later one's.
std::vector<Row> Differences(const std::vector<Sample>& earlier, const std::vector<Sample>& later,
                             const Vector3f& shift) {
  std::vector<Row> rows;
  auto other = earlier.begin();
  for (const Sample& sample : later) {
    while (other != earlier.end() && other->voxel < sample.voxel) ++other;
    if (other == earlier.end()) break;
    const Vector3f normal(sample.normal);
    const float alike = normal.dot(Vector3f(other->normal));
    if (other->voxel != sample.voxel || std::abs(alike) < 0.98F) continue;
    Row row;
    row << normal, Vector3f(sample.position).cross(normal),
        Vector3f(sample.slopes) - std::copysign(1.0F, alike) * Vector3f(other->slopes),
        normal.dot(Vector3f(sample.position) + shift - Vector3f(other->position));
    rows.emplace_back(row / std::sqrt(sample.variance + other->variance));
  }
  return rows;
}

struct Measurement {
  Eigen::Vector3d angles, sigmas;
};

// Least squares under a Cauchy kernel, from the `applied` angles.
Measurement Solve(const std::vector<Row>& rows, const Vector3f& applied) {
  Row solution = Row::Unit(9);
  solution.segment<3>(6) = applied;
  Eigen::MatrixXd covariance;
  for (int round = 0; round < 3; ++round) {
    Eigen::Matrix<float, 10, 10> sums = Eigen::Matrix<float, 10, 10>::Identity();
    for (const Row& row : rows) {
      const float residual = row.dot(solution);
      const Row weighted = 4 / (4 + residual * residual) * row;
      for (int k = 0; k < 10; ++k) sums.col(k) += row[k] * weighted;
    }
    const Eigen::MatrixXd normal_equations = sums.cast<double>();
    covariance = SolveSquare(normal_equations.topLeftCorner(9, 9), Eigen::MatrixXd::Identity(9, 9));
    solution.head<9>() = -Times(covariance, normal_equations.topRightCorner(9, 1)).cast<float>();
  }
  return {solution.segment<3>(6).cast<double>(), covariance.diagonal().tail<3>().cwiseSqrt()};
}

}  // namespace

Vector3f BeamCalibration::Applied() const {
  return Eigen::Vector3d(angles_[0].applied, angles_[1].applied, angles_[2].applied).cast<float>();
}

void BeamCalibration::Correct(std::span<Centroid> centroids) const {
  const Vector3f applied = Applied();
  if (applied.isZero(0)) return;
  for (Centroid& c : centroids) {
    const Vector3f shift = Jacobian(c.x, c.y, c.z) * applied;
    c.x += shift.x(), c.y += shift.y(), c.z += shift.z();
  }
}

void BeamCalibration::Learn(const MatchedCloud& points, const SweepPoses& poses, double range_m,
                            double cell_size_m) {
  // Of the scene's range. In simulated streets 0.15 and 0.5 left more drift.
  constexpr double kBaseline = 0.25;
  const Eigen::Vector3d shift = points.placed.origin - origin_;
  if (!keyframe_.empty() && shift.norm() < kBaseline * range_m) return;
  const double voxel_m = 2 * cell_size_m;
  std::vector<Sample> samples = SamplesOf(points, poses, voxel_m, Applied());
  if (voxel_m == voxel_m_) {
    const auto [angles, sigmas] =
        Solve(Differences(keyframe_, samples, shift.cast<float>()), Applied());
    for (int k = 0; k < 3; ++k) angles_[k].Add(angles[k], sigmas[k]);
  }
  keyframe_ = std::move(samples);
  origin_ = points.placed.origin;
  voxel_m_ = voxel_m;
}

void BeamCalibration::Angle::Add(double measured, double sigma) {
  // Rougher measurements, as from very sparse scans, mostly show other errors than those of aim.
  constexpr double kWorstSigma = 0.12 * kDegree;
  if (!(sigma < kWorstSigma && std::abs(measured) < 2 * kLargestAngle)) return;
  constexpr double kKept = 0.995;                  // The memory spans a few kilometres of streets.
  constexpr double kSharedError = 0.01 * kDegree;  // Of deskewing, which more points do not lessen.
  const double its_weight = 1 / (sigma * sigma + kSharedError * kSharedError);
  weight = kKept * weight + its_weight;
  sum = kKept * sum + its_weight * measured;
  squares = kKept * squares + its_weight * measured * measured;
  count = kKept * count + 1;
  if (count < kLeastMeasurements) return;

  const double mean = sum / weight;
  // The stated sigmas are about twice the scatter, which alone is unreliable while it is young.
  const double error2 = std::max((squares / weight - mean * mean) / (count - 1), 0.25 / weight);
  // A sensor that is aimed well is left alone, since the estimate's own noise would add drift.
  // Three standard errors are asked for, and more while there are few measurements to tell them by.
  constexpr double kNegligible = 0.015 * kDegree;
  const double z2 = applied == 0 ? 9 * (1 + 2 / count) : 4;
  const bool significant = mean * mean > std::max(z2 * error2, kNegligible * kNegligible);
  applied = significant ? std::clamp(mean, -kLargestAngle, kLargestAngle) : 0;
}

std::optional<double> BeamCalibration::elevation_offset_deg() const {
  if (angles_[0].count < kLeastMeasurements) return std::nullopt;
  return angles_[0].applied / kDegree;
}

void BeamCalibration::Transfer(Archive& archive) {
  archive(angles_, keyframe_, origin_, voxel_m_);
  for (const Angle& angle : angles_) {
    archive.Require(std::abs(angle.applied) <= kLargestAngle, "beam calibration");
  }
}

}  // namespace wayfix
