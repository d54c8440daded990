#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>
#include <vector>

#include "core/mapping/submap.h"

namespace wayfix {

// The shape of a submap's points within one cube of kPatchVoxels a side.
struct Patch {
  enum class Shape : uint8_t {
    kPlane,    // `axis` is its normal, with either sign.
    kPole,     // `axis` runs along it.
    kClutter,  // Foliage, edges and corners.
  };

  Eigen::Vector3f position;
  Eigen::Vector3f axis;
  float sigma_m;  // Of its points' distances from the plane or the axis.
  Shape shape;
};

// Whether it is part of a floor or a ceiling, if z is up.
inline bool IsLevel(const Patch& patch) {
  return patch.shape == Patch::Shape::kPlane && std::abs(patch.axis.z()) > 0.9;
}

inline constexpr int kPatchVoxels = 4;

// `points` are about one a voxel of `voxel_m`, and not empty.
Patch FitPatch(std::span<const Eigen::Vector3f> points, double voxel_m);

// `positions` are those of the submap's points. The patches come in a fixed random order, so the
// first ones are a fair sample of all.
std::vector<Patch> FitPatches(const Submap& submap, const std::vector<Eigen::Vector3f>& positions);

// Puts them in a random order, which is always the same.
void ShufflePatches(std::vector<Patch>& patches);

// The direction that most planes either face or run along, as floors and walls do with gravity.
// It is looked for within 45 degrees of the z axis, which is the answer if the planes give none.
Eigen::Vector3f FindUp(const std::vector<Patch>& patches);

}  // namespace wayfix
