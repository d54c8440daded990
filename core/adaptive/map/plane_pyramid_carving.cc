// How the pyramid removes the trails of moving objects.

#include <algorithm>
#include <cmath>

#include "core/adaptive/map/plane_pyramid.h"

namespace wayfix {
namespace {

// Each scan tests a part of the pool, to bound its time. Distant cells are skipped, since the rays
// are too sparse there to prove them empty.
constexpr uint32_t kMostCellsPerScan = 9000;
constexpr uint32_t kCellsPerRay = 2;
constexpr float kReachCells = 120;
constexpr uint32_t kLeastIdleScans = 3;
constexpr uint32_t kMostIdleScans = 200;
constexpr float kClearanceCells = 0.3F;
constexpr int kMissCost = 4;
constexpr int kLeastOccupancy = -8;

}  // namespace

PlanePyramid::Plane PlanePyramid::PlaneOf(const CellGrid& grid, const PlaneCell& cell) {
  const Eigen::Vector3f normal = cell.Normal();
  return {normal, -normal.dot(grid.CentreOf(cell.key)) - cell.Offset() * grid.size_m()};
}

void PlanePyramid::Empty(uint32_t index, int8_t occupancy) {
  cells_[index] = {.key = cells_[index].key, .occupancy = occupancy};
  details_[index] = {};
}

std::vector<uint32_t> PlanePyramid::NextToCarve(uint32_t count) {
  std::vector<uint32_t> idle(std::min(count, cells_.size()));
  size_t kept = 0;
  for (size_t n = 0; n < idle.size(); ++n) {
    carve_at_ = carve_at_ + 1 < cells_.size() ? carve_at_ + 1 : 0;
    idle[kept] = carve_at_;
    const uint32_t idle_scans = scans_ - cells_.used_at(carve_at_);
    kept += idle_scans - kLeastIdleScans <= kMostIdleScans - kLeastIdleScans ? 1 : 0;
  }
  idle.resize(kept);
  kept = 0;
  for (size_t k = 0; k < idle.size(); ++k) {
    __builtin_prefetch(&cells_[idle[std::min(k + 32, idle.size() - 1)]]);
    const PlaneCell& cell = cells_[idle[k]];
    const auto level = static_cast<uint32_t>(CellGrid::TagOf(cell.key) - finest_tag_);
    idle[kept] = idle[k];
    kept += size_t{level <= 1} & size_t{cell.occupancy > kLeastOccupancy};
  }
  idle.resize(kept);
  return idle;
}

void PlanePyramid::Carve(const SightLines& sight) {
  carved_ = true;
  const std::array grids = {Grid(finest_tag_, origin_), Grid(finest_tag_ + 1, origin_),
                            Grid(finest_tag_ + 2, origin_)};
  const float clearance_m = kClearanceCells * grids[0].size_m();
  const auto level_of = [&](uint32_t index) {
    return CellGrid::TagOf(cells_[index].key) - finest_tag_;
  };

  const std::vector<uint32_t> tested =
      NextToCarve(std::min<size_t>(kMostCellsPerScan, kCellsPerRay * sight.rays()));
  PlacedCloud means;
  for (auto* axis : {&means.x, &means.y, &means.z}) axis->resize(tested.size());
  for (size_t k = 0; k < tested.size(); ++k) {
    const PlaneCell& cell = cells_[tested[k]];
    const CellGrid& grid = grids[level_of(tested[k])];
    const Eigen::Vector3f centre = grid.CentreOf(cell.key);
    const float scale = grid.size_m() / (cell.moments.weight + 1e-9F);  // It may be empty.
    means.x[k] = centre.x() + scale * cell.moments.sum[0];
    means.y[k] = centre.y() + scale * cell.moments.sum[1];
    means.z[k] = centre.z() + scale * cell.moments.sum[2];
  }
  std::vector<SightLines::Passing> passed =
      sight.FindPassing(means, clearance_m, kReachCells * grids[0].size_m());

  // A ray that only skims the plane that the cell lies on proves nothing.
  std::vector<uint64_t> keys;
  std::vector<uint32_t> around;
  for (int level = 0; level < std::ssize(grids); ++level) {
    keys.clear();
    for (const auto& [k, end] : passed) keys.push_back(grids[level].KeyOf(means.point(k)));
    cells_.FindAll(keys, around);
    size_t kept = 0;
    for (size_t n = 0; n < passed.size(); ++n) {
      const auto& [k, end] = passed[n];
      if (around[n] != cells_.kAbsent && level >= level_of(tested[k]) &&
          cells_[around[n]].planar()) {
        const Plane plane = PlaneOf(grids[level], cells_[around[n]]);
        if (plane.absDistance(means.point(k)) < clearance_m &&
            std::copysign(1.0F, plane.offset()) * plane.signedDistance(end) > -clearance_m) {
          continue;
        }
      }
      passed[kept++] = passed[n];
    }
    passed.resize(kept);
  }

  for (const auto& [k, end] : passed) {
    PlaneCell& cell = cells_[tested[k]];
    ++cell.misses;
    cell.occupancy = static_cast<int8_t>(std::max(cell.occupancy - kMissCost, kLeastOccupancy));
    // An emptied cell remembers that it was free, so the next vehicle in the lane is doubted at
    // once.
    if (cell.occupancy <= 0) Empty(tested[k], cell.occupancy);
  }
}

void PlanePyramid::Erase(const Eigen::Vector3d& point) {
  for (const int level : {0, 1}) {
    const uint64_t key = Grid(finest_tag_ + level, point).KeyOf(Eigen::Vector3f::Zero());
    if (const uint32_t index = cells_.Find(key); index != cells_.kAbsent) Empty(index, 0);
  }
}

}  // namespace wayfix
