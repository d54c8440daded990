#pragma once

#include "core/adaptive/map/cell_grid.h"
#include "core/adaptive/map/cell_pool.h"
#include "core/adaptive/map/moments.h"
#include "core/adaptive/map/plane_matches.h"
#include "core/adaptive/sampling/slices.h"

namespace wayfix {

// Where intensity edges have been seen; see FindIntensityEdges. Edges that rise and edges that fall
// are kept apart, so the two sides of a thin stripe do not blur.
class EdgeMap {
 public:
  // Edges are found on a grid of `leaf_m`. Another size empties the map.
  void SetLeaf(float leaf_m);

  // Gives each edge the plane across `direction`, in the map's axes, through the edges near it.
  void Match(const SlicedCloud& edges, const PlacedCloud& placed, const Eigen::Vector3f& direction,
             PlaneMatches& matches) const;
  void Insert(const SlicedCloud& edges, const PlacedCloud& placed,
              const Eigen::Vector3f& direction);
  void Clear() { cells_.Clear(); }

  size_t bytes() const { return cells_.bytes(); }
  void Transfer(Archive& archive);

 private:
  struct Cell {
    uint64_t key = 0;
    Moments moments;  // In cells, from the cell's centre.
    uint32_t points = 0;
    uint32_t scans = 0;  // How many have hit it.
  };

  // The grids for edges that fall and that rise along `direction`.
  std::array<CellGrid, 2> Grids(const Eigen::Vector3f& direction,
                                const Eigen::Vector3d& origin) const;

  CellPool<Cell> cells_{8191};
  float leaf_m_ = 1;
  uint32_t scans_ = 0;
};

}  // namespace wayfix
