// Which of the pyramid's detail points belong to something that stands still, and so to the map
// that users see.

#include <algorithm>
#include <optional>

#include "core/adaptive/map/plane_pyramid.h"

namespace wayfix {
namespace {

// A vehicle or two pass in fewer spells.
constexpr uint32_t kLeastSpells = 4;
constexpr float kOnPlaneCells = 0.12F;
constexpr int kLevelsAbove = 2;

bool Lasts(const PlaneCell& cell, uint32_t least_spells) {
  return cell.spells >= least_spells &&
         cell.occupancy >= (cell.misses == 0 ? 1 : PlaneCell::kMostOccupancy / 2);
}

// How often a point of this cell must have been hit, unless it lies on a lasting plane. In a
// lasting cell, a point hit less often may be the bottom of a car that stood on its ground.
int LeastHits(const PlaneCell& cell, uint32_t least_spells) {
  if (least_spells == 0) return 0;
  if (!Lasts(cell, least_spells)) return CellDetails::kMostHits + 1;
  return cell.points < 6 ? 1 : CellDetails::kMostHits;
}

}  // namespace

std::vector<std::optional<PlanePyramid::Plane>> PlanePyramid::LastingPlanes(
    std::span<const DetailedCell> cells, std::span<const CellGrid> grids,
    uint32_t least_spells) const {
  std::vector<std::optional<Plane>> planes(cells.size());
  std::vector<uint32_t> lacking;
  for (uint32_t k = 0; k < cells.size() && least_spells > 0; ++k) {
    const PlaneCell& cell = cells[k].cell;
    if (cell.planar() && Lasts(cell, least_spells)) {
      planes[k] = PlaneOf(grids[CellGrid::TagOf(cell.key)], cell);
    } else if (cell.misses == 0 && cell.points > 0) {
      lacking.push_back(k);
    }
  }

  std::vector<uint64_t> keys;
  std::vector<uint32_t> above;
  for (int up = 1; up <= kLevelsAbove; ++up) {
    keys.clear();
    for (const uint32_t k : lacking) {
      const PlaneCell& cell = cells[k].cell;
      const int tag = CellGrid::TagOf(cell.key);
      const Eigen::Vector3f mean =
          grids[tag].CentreOf(cell.key) + grids[tag].size_m() * cell.moments.Mean();
      keys.push_back(grids[std::min(tag + up, CellGrid::kTags - 1)].KeyOf(mean));
    }
    cells_.FindAll(keys, above);
    for (size_t n = 0; n < lacking.size(); ++n) {
      if (above[n] == cells_.kAbsent) continue;
      const PlaneCell& cell = cells_[above[n]];
      if (cell.planar() && Lasts(cell, least_spells + 1)) {
        planes[lacking[n]] = PlaneOf(grids[CellGrid::TagOf(cell.key)], cell);
      }
    }
    std::erase_if(lacking, [&](uint32_t k) { return planes[k].has_value(); });
  }
  return planes;
}

void PlanePyramid::Export(std::span<const DetailedCell> cells, MapCloud& points) const {
  if (cells.empty()) return;
  std::vector<CellGrid> grids;
  grids.reserve(CellGrid::kTags);
  for (int tag = 0; tag < CellGrid::kTags; ++tag) grids.push_back(Grid(tag, origin_));
  // A young map has not had the time to tell what stands still.
  const uint32_t least_spells = carved_ ? std::min(spell_ / 2, kLeastSpells) : 0;
  const std::vector<std::optional<Plane>> planes = LastingPlanes(cells, grids, least_spells);

  for (size_t k = 0; k < cells.size(); ++k) {
    const auto& [cell, details] = cells[k];
    const std::optional<Plane>& plane = planes[k];
    const int least_hits = LeastHits(cell, least_spells);
    if (least_hits > CellDetails::kMostHits && !plane) continue;
    const CellGrid& grid = grids[CellGrid::TagOf(cell.key)];
    const Eigen::Vector3f centre = grid.CentreOf(cell.key);
    details.ForEach([&](const CellDetails::Point& detail) {
      const Eigen::Vector3f point = centre + grid.size_m() * detail.position;
      if (detail.hits < least_hits &&
          !(plane && plane->absDistance(point) < kOnPlaneCells * grid.size_m())) {
        return;
      }
      const Eigen::Vector3d place = origin_ + point.cast<double>();
      points.push_back(
          {place.x(), place.y(), place.z(), detail.intensity, static_cast<float>(detail.hits)});
    });
  }
}

}  // namespace wayfix
