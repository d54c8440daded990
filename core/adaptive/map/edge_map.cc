#include "core/adaptive/map/edge_map.h"

#include <cmath>

#include "core/adaptive/map/wide_cell.h"

namespace wayfix {
namespace {

constexpr float kLeavesPerCell = 5;
constexpr uint32_t kSettledPoints = 200;
// An edge that moves with the sensor, as where a beam leaves a dark floor, is soon smeared out. So
// one counts only when it has stayed sharp over a few scans.
constexpr uint32_t kLeastScans = 3;
constexpr float kMostSpreadLeaves = 0.7F;

}  // namespace

void EdgeMap::SetLeaf(float leaf_m) {
  if (std::exchange(leaf_m_, leaf_m) != leaf_m) Clear();
}

std::array<CellGrid, 2> EdgeMap::Grids(const Eigen::Vector3f& direction,
                                       const Eigen::Vector3d& origin) const {
  int axis = 0;
  direction.cwiseAbs().maxCoeff(&axis);
  const int rising = 2 * axis + (direction[axis] > 0 ? 1 : 0);
  return {CellGrid(rising ^ 1, kLeavesPerCell * leaf_m_, origin),
          CellGrid(rising, kLeavesPerCell * leaf_m_, origin)};
}

void EdgeMap::Match(const SlicedCloud& edges, const PlacedCloud& placed,
                    const Eigen::Vector3f& direction, PlaneMatches& matches) const {
  const float most_variance = kMostSpreadLeaves * kMostSpreadLeaves * leaf_m_ * leaf_m_;
  const std::array<CellGrid, 2> grids = Grids(direction, placed.origin);
  matches.Clear(edges.size());
  for (size_t i = 0; i < edges.size(); ++i) {
    if (edges.weight[i] == 0) continue;
    const CellGrid& grid = grids[edges.intensity[i] > 0 ? 1 : 0];
    // Moments of the distance ahead, over both cells that an edge on a border may be split between.
    float weight = 0, sum = 0, squares = 0;
    uint32_t scans = 0;
    for (const float side : {-0.5F, 0.5F}) {
      const uint64_t key = grid.KeyOf(placed.point(i) + side * grid.size_m() * direction);
      const uint32_t index = cells_.Find(key);
      if (index == CellPool<Cell>::kAbsent) continue;
      const Moments& cell = cells_[index].moments;
      const float ahead =
          direction.dot(grid.CentreOf(key) + grid.size_m() * cell.Mean() - placed.point(i));
      const float spread2 =
          direction.dot(cell.Covariance() * direction) * grid.size_m() * grid.size_m();
      weight += cell.weight;
      sum += cell.weight * ahead;
      squares += cell.weight * (ahead * ahead + spread2);
      scans = std::max(scans, cells_[index].scans);
    }
    if (scans < kLeastScans) continue;
    const float variance = squares / weight - sum * sum / (weight * weight);
    if (variance > most_variance) continue;
    matches.Set(i, direction, direction.dot(placed.point(i)) + sum / weight,
                (variance + most_variance / static_cast<float>(scans)) / edges.weight[i]);
  }
}

void EdgeMap::Insert(const SlicedCloud& edges, const PlacedCloud& placed,
                     const Eigen::Vector3f& direction) {
  const std::array<CellGrid, 2> grids = Grids(direction, placed.origin);
  ++scans_;
  for (size_t i = 0; i < edges.size(); ++i) {
    if (edges.weight[i] == 0) continue;
    const CellGrid& grid = grids[edges.intensity[i] > 0 ? 1 : 0];
    const uint64_t key = grid.KeyOf(placed.point(i));
    uint32_t index = cells_.Find(key);
    if (index == CellPool<Cell>::kAbsent) index = cells_.Add(key, [](uint32_t /*retired*/) {});
    Cell& cell = cells_[index];
    const bool first_of_scan = cell.points == 0 || cells_.used_at(index) != scans_;
    cells_.Touch(index, scans_);
    if (cell.points >= kSettledPoints) continue;
    cell.scans += first_of_scan ? 1 : 0;
    ++cell.points;
    cell.moments.Add((placed.point(i) - grid.CentreOf(key)) / grid.size_m(), edges.weight[i]);
  }
}

void EdgeMap::Transfer(Archive& archive) {
  if (archive.version() <= WideCell::kUntilVersion) {
    cells_.ReadAs<WideCell>(archive, [](const WideCell& wide) {
      return Cell{wide.key, wide.ToMoments(), wide.points, wide.scans};
    });
  } else {
    archive(cells_);
  }
  archive(leaf_m_, scans_);
  archive.Require(leaf_m_ > 0, "edge map");
}

}  // namespace wayfix
