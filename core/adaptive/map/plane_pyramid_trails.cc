// How the pyramid tells moving objects from scenery.

#include <algorithm>
#include <cmath>

#include "core/adaptive/map/plane_pyramid.h"

namespace wayfix {
namespace {

// Each scan tests a part of the pool, to bound its time. Distant cells are skipped, since the rays
// are too sparse there to prove them empty.
constexpr uint32_t kCellsPerScan = 9000;
constexpr float kReachCells = 120;
constexpr uint32_t kLeastIdleScans = 3;
constexpr uint32_t kMostIdleScans = 200;
constexpr float kClearanceCells = 0.3F;

}  // namespace

const PlaneCell* PlanePyramid::CellAt(const CellGrid& grid, const Eigen::Vector3f& point) const {
  const uint32_t index = cells_.Find(grid.KeyOf(point));
  return index == CellPool<PlaneCell>::kAbsent ? nullptr : &cells_[index];
}

PlanePyramid::Plane PlanePyramid::PlaneOf(const CellGrid& grid, const PlaneCell& cell) {
  const Eigen::Vector3f normal(cell.normal);
  return {normal, -normal.dot(grid.CentreOf(cell.key)) - cell.offset * grid.size_m()};
}

void PlanePyramid::Carve(const SightLines& sight) {
  constexpr int kMissCost = 4;
  constexpr int kLeastOccupancy = -8;

  carved_ = true;
  const std::array grids = {Grid(finest_tag_, origin_), Grid(finest_tag_ + 1, origin_),
                            Grid(finest_tag_ + 2, origin_)};
  const float clearance_m = kClearanceCells * grids[0].size_m();
  for (uint32_t n = std::min(kCellsPerScan, cells_.size()); n > 0; --n) {
    carve_at_ = carve_at_ + 1 < cells_.size() ? carve_at_ + 1 : 0;
    cells_.Prefetch(std::min(carve_at_ + 24, cells_.size() - 1));
    const uint32_t idle_scans = scans_ - cells_.used_at(carve_at_);
    if (idle_scans < kLeastIdleScans || idle_scans > kMostIdleScans) continue;
    PlaneCell& cell = cells_[carve_at_];
    const auto level = static_cast<size_t>(CellGrid::TagOf(cell.key) - finest_tag_);
    if (level > 1 || cell.occupancy <= kLeastOccupancy) continue;
    Eigen::Vector3f point = grids[level].CentreOf(cell.key);
    if (point.norm() > kReachCells * grids[0].size_m()) continue;
    if (cell.points > 0) point += grids[level].size_m() * cell.Mean();
    const std::optional<Eigen::Vector3f> end = sight.EndBehind(point, clearance_m);
    if (!end) continue;

    // A ray that only skims the plane that the cell lies on proves nothing.
    const auto skimmed = [&](const CellGrid& grid) {
      const PlaneCell* around = CellAt(grid, point);
      if (around == nullptr || !around->planar()) return false;
      const Plane plane = PlaneOf(grid, *around);
      return plane.absDistance(point) < clearance_m &&
             std::copysign(1.0F, plane.offset()) * plane.signedDistance(*end) > -clearance_m;
    };
    if (std::any_of(grids.begin() + level, grids.end(), skimmed)) continue;
    ++cell.misses;
    cell.occupancy = static_cast<int16_t>(std::max(cell.occupancy - kMissCost, kLeastOccupancy));
    // An emptied cell remembers that it was free, so the next vehicle in the lane is doubted at
    // once.
    if (cell.occupancy <= 0) cell = {.key = cell.key, .occupancy = cell.occupancy};
  }
}

void PlanePyramid::Erase(const Eigen::Vector3d& point) {
  for (const int level : {0, 1}) {
    const uint64_t key = Grid(finest_tag_ + level, point).KeyOf(Eigen::Vector3f::Zero());
    if (const uint32_t index = cells_.Find(key); index != CellPool<PlaneCell>::kAbsent) {
      cells_[index] = {.key = key};
    }
  }
}

PlanePyramid::StillTest PlanePyramid::StillTestFor(const PlaneCell& cell) const {
  constexpr uint32_t kLeastSpells = 4;
  constexpr int kNever = CellDetails::kMostHits + 1;
  // A vehicle or two pass in fewer spells. A young map has not had the time to tell.
  const uint32_t least_spells = std::min(spell_ / 2, kLeastSpells);
  if (!carved_ || least_spells == 0) return {};
  const auto lasts = [&](const PlaneCell& c) {
    return c.spells >= least_spells &&
           c.occupancy >= (c.misses == 0 ? 1 : PlaneCell::kMostOccupancy / 2);
  };

  // In a lasting cell, a point hit less often may be the bottom of a car that stood on its ground.
  const int tag = CellGrid::TagOf(cell.key);
  const bool sparse = cell.points < 6;
  StillTest test{.least_hits = !lasts(cell) ? kNever
                               : sparse     ? 1
                                            : CellDetails::kMostHits,
                 .tolerance_m = static_cast<float>(0.12 * SizeOf(tag))};
  const CellGrid own = Grid(tag, origin_);
  const Eigen::Vector3f mean = own.CentreOf(cell.key) + own.size_m() * cell.Mean();
  for (int up = 0; up < 3 && !test.plane; ++up) {
    const CellGrid grid = Grid(std::min(tag + up, CellGrid::kTags - 1), origin_);
    const PlaneCell* around = up == 0 ? &cell : CellAt(grid, mean);
    if (around == nullptr || !lasts(*around) ||
        (up > 0 && (cell.misses > 0 || around->spells <= least_spells)))
      continue;
    PlaneCell fitted = *around;
    if (fitted.stale()) fitted.Fit(0);
    if (fitted.planar()) test.plane = PlaneOf(grid, fitted);
  }
  return test;
}

}  // namespace wayfix
