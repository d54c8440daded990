#pragma once

#include <cstddef>
#include <cstdint>

#include "core/scan/cloud.h"

namespace wayfix {

// Which voxels of a scan are sampled. Each voxel draws a number from 0 to 1 by its hash. Its rank
// is that number over its weight, and it is picked if the rank is below `threshold`.
struct PickPlan {
  float per_metre = 1;  // Voxels.
  float shift[3] = {};  // Of the grid, in voxels.
  float start_s = 0;    // Where the slots of time begin.
  uint32_t seed = 0;
  // The weight is a voxel's range plus this, both in voxels. Far voxels are few and hold the
  // rotation, so more of them stay.
  float near = 1;
  float misses_from = 0;  // A point whose squared range reaches this has `miss_weight` instead.
  float miss_weight = 1;
  float threshold = 0;
};

// The points of one block that lie in picked voxels, in the scan's order.
struct PickedPoints {
  static constexpr size_t kBlock = 1024;

  size_t size = 0;
  uint32_t indices[kBlock + 16];
  uint32_t hashes[kBlock + 16];
  uint32_t places[kBlock + 16];  // The voxel's low bits, which tell those of one hash apart.
  float ranks[kBlock + 16];
};

// Goes through the block of points from `begin`. Every instruction set gives the same result.
void PickPoints(const Cloud& scan, const PickPlan& plan, size_t begin, PickedPoints& picked);

}  // namespace wayfix
