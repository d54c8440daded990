#pragma once

#include <cstdint>
#include <vector>

namespace wayfix {

struct Cloud;

// The index of the first point in each occupied voxel, ascending. Points must be finite. Voxels are
// told apart by a 32-bit hash, so about one in 100,000 is taken for another and gets no point.
std::vector<uint32_t> ThinToVoxels(const Cloud& cloud, float leaf_m);

}  // namespace wayfix
