#include "core/maps/plane_cell.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "core/base/tune.h"

namespace wayfix {

Eigen::Matrix3f PlaneCell::Covariance() const {
  Eigen::Matrix3f moments;
  moments << squares[0], squares[1], squares[2], squares[1], squares[3], squares[4], squares[2],
      squares[4], squares[5];
  const Eigen::Vector3f mean = Mean();
  return moments * (1 / weight) - mean * mean.transpose();
}

void PlaneCell::Fit(float noise) {
  const uint32_t kLeastPoints = TUNE(MINPTS, 5);
  const float kLeastWidth = TUNE(WIDTH, 0.1);  // Standard deviation across; a full cell has 0.29.
  const float kMostThickness = TUNE(THICK, 0.3);  // As a share of that width.

  variance = kNoPlane;
  refit_weight = weight * TUNE(REFIT, 1.1F) + 0.5F;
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
  const Eigen::Vector3f direction = (adjugate * (adjugate * adjugate.col(axis))).normalized();

  // The other two eigenvalues follow from the trace and the sum of the minors.
  const float thickness2 = std::max(direction.dot(covariance * direction), 0.0F);
  const float half = (covariance.trace() - thickness2) / 2;
  const float width2 =
      half - std::sqrt(std::max(half * half - minors + 2 * half * thickness2, 0.0F));
  const float least_width =
      std::max<float>(kLeastWidth, std::min<float>(TUNE(NOISEW, 1.5) * noise, 0.25F));
  if (width2 < least_width * least_width || thickness2 > kMostThickness * kMostThickness * width2)
    return;

  Eigen::Map<Eigen::Vector3f>{normal} = direction;
  offset = direction.dot(Mean());
  const auto spare_points = static_cast<float>(points - 3);
  variance = thickness2 * TUNE(KTH, 1) +
             (3 * thickness2 + TUNE(KN, 1) * noise * noise) * TUNE(KFIT, 2) / spare_points;
}

}  // namespace wayfix
