#pragma once

#include "core/adaptive/map/plane_matches.h"
#include "core/adaptive/sampling/slices.h"

namespace wayfix {

// The normal equations of point-to-plane distances for a small motion: a translation, then a
// rotation about a pivot.
struct PlaneSums {
  Matrix6d hessian = Matrix6d::Zero();
  Vector6d gradient = Vector6d::Zero();
};

// Sums over the points [begin, end), a whole slice. `slack2` is added to each match's variance, for
// how far the points may still be from their place; beyond that a Geman-McClure kernel fades them.
PlaneSums SumPlanes(const PlacedCloud& placed, const PlaneMatches& matches, size_t begin,
                    size_t end, const Eigen::Vector3f& pivot, float slack2);

// How well points fit their planes. The scatter of normals says which translations they hold.
struct PlaneFit {
  float matched = 0;
  float inliers = 0;
  float inlier_squares = 0;  // The sum of their squared distances.
  Eigen::Matrix3d matched_scatter = Eigen::Matrix3d::Zero();
  Eigen::Matrix3d inlier_scatter = Eigen::Matrix3d::Zero();
};

PlaneFit AssessPlanes(const PlacedCloud& placed, const PlaneMatches& matches, float slack2);

// Noise tilts every normal a little, and along a corridor thousands of such tilts add up to a
// constraint that is not there. This turns the planes that nearly contain `direction` until they
// do. `most_tilt` is the sine of the largest such turn.
void FlattenAlong(const Eigen::Vector3f& direction, float most_tilt, const PlacedCloud& placed,
                  PlaneMatches& matches);

}  // namespace wayfix
