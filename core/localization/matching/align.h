#pragma once

#include <vector>

#include "core/geometry/se3.h"
#include "core/localization/matching/map_window.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Points of a scan in the body frame.
using Sample = std::vector<Eigen::Vector3d>;

// Returns at most `count` points, spread evenly through the scan and within 100 m of the body.
// `turn` seeds the choice, so that consecutive scans use different points.
Sample TakeSample(const Cloud& scan, size_t count, uint64_t turn);

// A correspondence: a point of a sample, and the surfel that is nearest to it.
struct Pairing {
  Eigen::Vector3d point;   // In the body frame.
  Eigen::Vector3d target;  // In the map.
  // How many of `normals` the surfel constrains the point along: one for a plane, two for a pole,
  // three for clutter, and none if no surfel is near. They are in the map's frame.
  int directions = 0;
  std::array<Eigen::Vector3d, 3> normals;
  double variance = 0;   // Of the residual along each normal at the true pose, in square metres.
  double spacing_m = 0;  // Of the surfels there.

  // Its squared distance from the surfel's shape when it lies at `in_map`.
  double SquaredDistance(const Eigen::Vector3d& in_map) const;
  // The derivative of the distance along one of the normals, for a perturbation of the pose on the
  // right: T_map_body * ExpSe3(delta).
  Vector6d Jacobian(int direction, const Eigen::Matrix3d& R_body_map) const;
};

// Finds a correspondence for each point of `sample`. `find` is the search, such as Nearest.
using Finder = MapWindow::Hit (MapWindow::*)(const Eigen::Vector3d&);
std::vector<Pairing> Pair(MapWindow& map, Finder find, const Sample& sample,
                          const Pose& T_map_body);

// A pose with its covariance, on the right: true = T_map_body * ExpSe3(error).
struct PoseBelief {
  Pose T_map_body = Pose::Identity();
  Matrix6d covariance = Matrix6d::Identity();
};

// A weak prior, which only regularises the directions that a scan does not constrain.
PoseBelief Vague(const Pose& T_map_body);

// Given the covariance of a pose T, returns that of T * step, for an exact `step`.
Matrix6d Carry(const Matrix6d& covariance, const Pose& step);

// Whether two beliefs about one pose differ by no more than their covariances allow.
bool Agree(const PoseBelief& a, const PoseBelief& b);

// One robust Gauss-Newton step from `from`, which minimises the residuals of the pairings and the
// distance from the prior. `slack_m` is the residual that the pose's remaining error may explain;
// it widens the robust kernel.
PoseBelief Step(const std::vector<Pairing>& pairings, double slack_m, const PoseBelief& prior,
                const Pose& from);

// The distance between two poses in metres: the translation, plus how far the rotation moves a
// point 10 m away.
double Displacement(const Pose& from, const Pose& to);

struct MapAlignment {
  PoseBelief belief;
  std::vector<Pairing> pairings;
  uint32_t iterations = 0;
};

// Aligns a sample with the map, from a prior that is within about `slack_m` of the truth.
MapAlignment Align(MapWindow& map, const Sample& sample, const PoseBelief& prior, double slack_m);

}  // namespace wayfix
