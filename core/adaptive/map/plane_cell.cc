#include "core/adaptive/map/plane_cell.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

namespace wayfix {

Eigen::Matrix3f PlaneCell::Covariance() const {
  Eigen::Matrix3f moments;
  moments << squares[0], squares[1], squares[2], squares[1], squares[3], squares[4], squares[2],
      squares[4], squares[5];
  const Eigen::Vector3f mean = Mean();
  return moments * (1 / weight) - mean * mean.transpose();
}

void PlaneCell::ToggleSquares() {
  if (!(weight > 0)) return;
  float* square = squares;
  for (int i = 0; i < 3; ++i) {
    const double mean = double{sum[i]} / weight;
    for (int j = i; j < 3; ++j, ++square) {
      const auto guess = static_cast<float>(mean * sum[j]);
      uint32_t bits = 0;  // Copied, since the result may be a signalling NaN.
      std::memcpy(&bits, square, sizeof bits);
      bits ^= std::bit_cast<uint32_t>(guess);
      std::memcpy(square, &bits, sizeof bits);
    }
  }
}

void PlaneCell::Fit(float noise) {
  constexpr uint32_t kLeastPoints = 5;
  constexpr float kLeastWidth = 0.1F;      // Standard deviation across; a full cell has 0.29.
  constexpr float kMostThickness = 0.35F;  // As a share of that width.

  variance = kNoPlane;
  refit_weight = weight * 1.1F + 0.5F;
  if (points < kLeastPoints) return;

  // The normal is the adjugate's dominant eigenvector. For a flat cell it dominates so clearly that
  // two power steps find it, at a fraction of the cost of a decomposition.
  const Eigen::Matrix3f covariance = Covariance();
  Eigen::Matrix3f adjugate;
  adjugate << covariance.col(1).cross(covariance.col(2)),
      covariance.col(2).cross(covariance.col(0)), covariance.col(0).cross(covariance.col(1));
  const float minors = adjugate.trace();
  if (!(minors > 1e-7F)) return;
  adjugate *= 1 / minors;
  int axis = 0;
  adjugate.diagonal().maxCoeff(&axis);
  Eigen::Vector3f direction = adjugate.col(axis);
  for (int step = 0; step < 2; ++step) direction = adjugate.lazyProduct(direction).eval();
  direction *= 1 / direction.norm();

  // The other two eigenvalues follow from the trace and the sum of the minors.
  const float thickness2 = std::max(direction.dot(covariance * direction), 0.0F);
  const float half = (covariance.trace() - thickness2) / 2;
  const float width2 =
      half - std::sqrt(std::max(half * half - minors + 2 * half * thickness2, 0.0F));
  const float least_width = std::clamp(1.5F * noise, kLeastWidth, 0.25F);
  if (width2 < least_width * least_width || thickness2 > kMostThickness * kMostThickness * width2)
    return;

  // One beam or one column of a sparse sensor is flat too, in a plane that holds its own rays.
  constexpr float kLeastIncidence = 0.03F;
  if (std::abs(direction.dot(Eigen::Vector3f(view[0], view[1], view[2]))) < 127 * kLeastIncidence)
    return;

  Eigen::Map<Eigen::Vector3f>{normal} = direction;
  offset = direction.dot(Mean());
  const auto spare_points = static_cast<float>(points - 3);
  // Few points fit their own plane better than the next one will.
  variance = thickness2 + 2 * (3 * thickness2 + noise * noise) / spare_points;
}

}  // namespace wayfix
