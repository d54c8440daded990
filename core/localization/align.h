#pragma once

#include <vector>

#include "core/geometry/se3.h"
#include "core/localization/map_window.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Points of a scan in the body frame.
using Sample = std::vector<Eigen::Vector3d>;

// At most `count` points, spread evenly through the scan. Another `turn` gives other points.
Sample TakeSample(const Cloud& scan, size_t count, uint64_t turn);

// A point of a sample, and the surfel that is nearest to it.
struct Pairing {
  Eigen::Vector3d point;   // In the body frame.
  Eigen::Vector3d target;  // In the map.
  // The directions, in the map, in which the surfel holds the point: one for a plane, two for a
  // pole, three for clutter, and none if no surfel is near.
  int directions = 0;
  std::array<Eigen::Vector3d, 3> normals;
  double variance = 0;  // Along each, at the true pose.

  // Its squared distance from the surfel's shape when it lies at `in_map`.
  double SquaredDistance(const Eigen::Vector3d& in_map) const;
  // How the distance along one of the normals changes with the pose, on the right.
  Vector6d Jacobian(int direction, const Eigen::Matrix3d& R_body_map) const;
};

using Finder = MapWindow::Hit (MapWindow::*)(const Eigen::Vector3d&);
std::vector<Pairing> Pair(MapWindow& map, Finder find, const Sample& sample,
                          const Pose& T_map_body);

// A pose with its covariance, on the right: true = T_map_body * ExpSe3(error).
struct PoseBelief {
  Pose T_map_body = Pose::Identity();
  Matrix6d covariance = Matrix6d::Identity();
};

// The covariance of a pose T, as that of T * step.
Matrix6d Carry(const Matrix6d& covariance, const Pose& step);

// Whether two beliefs about one pose differ by no more than their covariances allow.
bool Agree(const PoseBelief& a, const PoseBelief& b);

// One robust Gauss-Newton step from `from`, towards the pose that best suits both the pairings and
// the prior. `slack_m` is how far from their surfels the pose's error may still put the points.
PoseBelief Step(const std::vector<Pairing>& pairings, double slack_m, const PoseBelief& prior,
                const Pose& from);

// How far a change of pose moves points 10 m away, roughly.
double Displacement(const Pose& from, const Pose& to);

struct MapAlignment {
  PoseBelief belief;
  std::vector<Pairing> pairings;
  uint32_t iterations = 0;
};

// Aligns a sample with the map, from a prior that is within about `slack_m` of the truth.
MapAlignment Align(MapWindow& map, const Sample& sample, const PoseBelief& prior, double slack_m);

}  // namespace wayfix
