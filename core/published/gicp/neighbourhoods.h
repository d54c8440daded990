#pragma once

#include <vector>

#include "core/published/gicp/surfaces.h"

namespace wayfix {

// What lies around each of some points, in the order in which those were given to their tree.
struct Neighbourhoods {
  std::vector<LocalShape> shapes;  // Their normals face the origin.
  std::vector<uint32_t> nearest;   // The indices of `listed` neighbours a point, nearest first.
};

// Fits a shape to the 1 to BoxTree::kMaxNeighbours points of `among` that are nearest to each of
// `points`. With fewer neighbours than `listed`, a point's list repeats them.
Neighbourhoods FitNeighbourhoods(const BoxTree& points, const BoxTree& among, size_t neighbours,
                                 size_t listed, Workers& workers);

}  // namespace wayfix
