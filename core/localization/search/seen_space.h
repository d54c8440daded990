#pragma once

#include <span>
#include <vector>

#include "core/localization/search/surroundings.h"
#include "core/mapping/panorama.h"

namespace wayfix {

// The space around a vehicle that its rays have passed through, in cubes of half a voxel. A surface
// of the map that lies in it is not really there. Points are in the local frame.
class SeenSpace {
 public:
  static constexpr int kReachVoxels = 96;  // Along x and y.

  SeenSpace(std::span<const View> views, const Surroundings& surroundings);

  bool Holds(const Eigen::Vector3f& point) const { return IsInside(ToCubes(point)); }
  Sight Look(const Eigen::Vector3f& point) const {
    const Eigen::Array3f cube = ToCubes(point);
    if (!IsInside(cube)) return Sight::kUnseen;
    const Column& column = columns_[ColumnOf(cube)];
    if ((column.near_surface & LayerOf(cube)) != 0) return Sight::kAtSurface;
    return (column.passed & LayerOf(cube)) != 0 ? Sight::kSeenThrough : Sight::kUnseen;
  }
  // Whether there is a surface at about this level distance.
  bool IsBesideSurface(const Eigen::Vector3f& point, float distance_m) const;

 private:
  static constexpr int kSide = 4 * kReachVoxels, kLayers = 64, kLayersBelow = 20;

  // A bit for each height.
  struct Column {
    uint64_t passed = 0;
    uint64_t near_surface = 0;  // A ray ended in this cube, or in one that touches it.
  };

  Eigen::Array3f ToCubes(const Eigen::Vector3f& point) const {
    return point.array() * per_cube_ + Eigen::Array3f(kSide / 2.0F, kSide / 2.0F, kLayersBelow);
  }
  static bool IsInside(const Eigen::Array3f& cube) {
    return cube.x() >= 1 && cube.x() < kSide - 1 && cube.y() >= 1 && cube.y() < kSide - 1 &&
           cube.z() >= 0 && cube.z() < kLayers;
  }
  static int ColumnOf(const Eigen::Array3f& cube) {
    return static_cast<int>(cube.y()) * kSide + static_cast<int>(cube.x());
  }
  static uint64_t LayerOf(const Eigen::Array3f& cube) {
    return uint64_t{1} << static_cast<int>(cube.z());
  }
  void MarkSurface(const Eigen::Array3f& cube);
  void MarkRay(const Eigen::Array3f& from, const Eigen::Array3f& to);

  float per_cube_;
  std::vector<Column> columns_;
};

}  // namespace wayfix
