#pragma once

#include <optional>
#include <vector>

#include "core/mapping/birds_eye.h"
#include "core/mapping/free_space.h"
#include "core/mapping/patches.h"
#include "core/mapping/submap.h"

namespace wayfix {

// What is needed of a submap to register it with another and to verify the result. All of it is in
// the submap's frame.
struct Place {
  explicit Place(const Submap& submap) : Place(submap, submap.Positions()) {}
  // Only shuffled, level surfaces. It can be registered, but has no view to conflict with.
  Place(std::vector<Patch> patches, double voxel_m);

  size_t bytes() const;

  double voxel_m;
  std::vector<Patch> patches;
  Eigen::Vector3f up;
  BirdsEye birds_eye;
  std::vector<Eigen::Vector3f> path;  // Positions of the sensor, a few voxels apart. Never empty.
  double path_radius_m = 0;           // No position is further from the origin.
  std::vector<FreeSpace> views;       // From a few of them.
  // From floor to ceiling, if most of the path has one.
  std::optional<double> headroom_m;

 private:
  Place(const Submap& submap, const std::vector<Eigen::Vector3f>& points);
};

// Positions of the sensor in the submap's frame, a few voxels apart.
std::vector<Eigen::Vector3f> PathOf(const Submap& submap);

// The least distance between the paths of two places.
double PathDistance(const Place& a, const Place& b, const Pose& T_a_b);

}  // namespace wayfix
