#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cstdint>

#include "core/base/blocks.h"

namespace wayfix {

// GICP works on a batch of points at once, one in each lane of a vector. Narrower vectors take
// several turns at a batch.
inline constexpr size_t kBatchSize = 16;

inline size_t BatchCount(size_t points) { return (points + kBatchSize - 1) / kBatchSize; }

using FloatBatch = std::array<float, kBatchSize>;
using IntBatch = std::array<int32_t, kBatchSize>;

struct alignas(64) VectorBatch {
  FloatBatch x, y, z;

  Eigen::Vector3f Get(size_t lane) const { return {x[lane], y[lane], z[lane]}; }
  void Set(size_t lane, const Eigen::Vector3f& vector) {
    x[lane] = vector.x();
    y[lane] = vector.y();
    z[lane] = vector.z();
  }
};

// Symmetric 3 x 3 matrices.
struct SymmetricBatch {
  VectorBatch diagonal;  // xx, yy, zz
  VectorBatch across;    // yz, zx, xy
};

// Calls visit(begin, end) for the batches of each block of `points`, from any of the workers.
template <class Visit>
void ParallelBatches(Workers& workers, size_t points, const Visit& visit) {
  constexpr size_t kBatches = kBlockSize / kBatchSize;
  workers.Run(BlockCount(points), [&](size_t block) {
    visit(block * kBatches, std::min(BatchCount(points), (block + 1) * kBatches));
  });
}

}  // namespace wayfix
