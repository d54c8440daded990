#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Merges map points into one weighted mean for each cube of a grid through the map's origin.
class VoxelMeans {
 public:
  explicit VoxelMeans(double size_m) : size_m_(size_m) {}

  // Points must be finite, with positive weights.
  void Add(const MapCloud& points);

  // Removes and returns the means, in the order in which their cubes were first met.
  MapCloud Take();
  // The same for the cubes whose upper corner satisfies `is_complete`.
  MapCloud Take(const std::function<bool(const Eigen::Vector3d&)>& is_complete);

 private:
  using Key = std::array<int64_t, 3>;
  struct Voxel {
    Key key;
    MapPoint mean;
  };

  double size_m_;
  std::vector<Voxel> voxels_;
  absl::flat_hash_map<Key, size_t> indices_;
};

MapCloud MergeInVoxels(const MapCloud& points, double size_m);

// Checks a size that a user gave, where 0 asks for no merging.
absl::Status CheckResolution(double resolution_m);

}  // namespace wayfix
