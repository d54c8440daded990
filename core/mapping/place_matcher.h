#pragma once

#include "core/mapping/place.h"
#include "core/scan/kd_tree.h"

namespace wayfix {

// Two places that were registered, and the evidence that they are one. Counts are of patches.
struct PlaceAlignment {
  static constexpr double kMaxConflicts = 0.2;  // Of the visible patches.

  Pose T_target_source = Pose::Identity();
  // Of the pose, on the right: true = T_target_source * ExpSe3(error).
  Matrix6d covariance = Matrix6d::Identity();

  int paired = 0;       // Upright planes and poles that have one of their kind nearby.
  int agreeing = 0;     // Those of them that lie on it.
  double support = 0;   // Agreeing patches that constrain the weakest translation.
  int visible = 0;      // Patches above the ground that the other place has a view of.
  int conflicting = 0;  // Those of them that lie where it saw free space.

  // Whether much agrees and little conflicts.
  bool IsConsistent() const;
  // That, and the pose is fixed in every direction. Places that look alike pass this too, so it is
  // no proof by itself.
  bool IsConvincing() const;
  // That, with so little against it that it can stand without a known pose.
  bool IsCompelling() const;
  // Whether both have a view of much the same space, and see different things in it.
  bool IsContradicted() const;
};

// The distances between the surfaces of two places, where both have one.
struct SurfaceDistances {
  double sum_of_squares = 0;  // In square metres.
  size_t count = 0;
};

// Registers places with one target, which must outlive it.
class PlaceMatcher {
 public:
  explicit PlaceMatcher(const Place* target);

  // The guess must be within about four voxels and three degrees.
  PlaceAlignment Align(const Place& source, const Pose& T_target_source) const;

  // Adds the distances of the source's planes and poles from the target's, at a pose that stays as
  // it is. Those over two voxels apart are taken for different things, and left out.
  void Measure(const Place& source, const Pose& T_target_source, SurfaceDistances& distances) const;

 private:
  const Place& target_;
  std::vector<Patch> shapes_;  // The target's planes and poles.
  KdTree tree_;
};

}  // namespace wayfix
