#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/mapping/moving_points.h"
#include "core/mapping/submap.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Sums the scans of a submap that is being built, voxel by voxel. The grid's unit is one voxel.
class VoxelSums {
 public:
  // Points further than this from the body are left out: they are few, and the least accurate.
  static constexpr int kMaxRange = 128;
  // The body must stay within this distance of the grid's origin, for the points to have codes.
  static constexpr int kMaxTravel = (kMortonReach - kMaxRange) / 2 - 1;

  // Adds every `stride`th point from `first` on. `grid_from_body` scales metres to voxels, as well
  // as moving them.
  void Add(const Cloud& scan, size_t first, size_t stride, const Eigen::Affine3f& grid_from_body);

  // Sets the submap's points, without the moving ones, and their intensity's scale. Its origin is
  // the voxel `origin`, which is within kMaxTravel of the grid's.
  void Quantise(const Eigen::Vector3i& origin, const MovingPoints& moving, Submap& submap) const;

  void Clear();
  void Transfer(Archive& archive);

 private:
  struct Sum {
    uint32_t key;                     // Ten bits for each coordinate.
    std::array<uint16_t, 3> offsets;  // Each term is in 256ths of a voxel.
    uint16_t count;
    float intensity;
  };

  // Adds single points, at most a batch of them. Their counts are ignored.
  void AddBatch(std::span<const Sum> terms);
  size_t FirstSlotOf(uint32_t key) const;
  uint32_t& SlotOf(uint32_t key);
  // Makes room in the hash table for this many voxels.
  void Reserve(size_t voxels);

  std::vector<Sum> sums_;
  // An open-addressed hash table of indices into `sums_`, plus one. Zero is a free slot.
  std::vector<uint32_t> slots_;
};

}  // namespace wayfix
