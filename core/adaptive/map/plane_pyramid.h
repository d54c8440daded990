#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/adaptive/map/cell_details.h"
#include "core/adaptive/map/cell_grid.h"
#include "core/adaptive/map/cell_pool.h"
#include "core/adaptive/map/plane_cell.h"
#include "core/adaptive/map/plane_matches.h"
#include "core/adaptive/map/sight_lines.h"
#include "core/adaptive/sampling/slices.h"
#include "core/scan/cloud.h"

namespace wayfix {

// The range noise of most sensors, which stands in until it has been measured.
inline constexpr float kUsualNoiseM = 0.02F;

// The map of `adaptive`: voxels of running moments at several sizes, each twice the last. A point
// matches the finest voxel around it that is flat, so there is no search for neighbours.
//
// All sizes share one pool. When the scene's scale changes, the window of levels in use slides by
// whole octaves, and the levels that stay in it keep their cells.
class PlanePyramid {
 public:
  static constexpr int kLevels = 4;

  // `retired`, if not null, gets the points that leave the map. The map grows beyond
  // `usual_cells` only if it has to.
  PlanePyramid(uint32_t capacity, MapCloud* retired, uint32_t usual_cells = UINT32_MAX);

  // Brings the finest cells near `size_m`. An empty map takes that size exactly.
  void Rescale(double size_m);
  double cell_size_m(int level) const { return SizeOf(finest_tag_ + level); }

  // Matches each point in `first_level` or a coarser one. `noise_m` is that of one raw point.
  void Match(const SlicedCloud& cloud, const PlacedCloud& placed, int first_level, float noise_m,
             PlaneMatches& matches) const;
  // `age_s` is the time since the map's first scan.
  void Insert(const SlicedCloud& cloud, const PlacedCloud& placed, double age_s,
              float noise_m = kUsualNoiseM);
  // Empties cells that the scan just inserted sees through: the trails of moving objects.
  void Carve(const SightLines& sight);
  // Empties the two finest cells around a point of the map.
  void Erase(const Eigen::Vector3d& point);
  void Clear();
  void RetireAll();

  MapCloud Snapshot() const;
  size_t size() const { return cells_.size(); }
  size_t bytes() const { return cells_.bytes() + details_.size() * sizeof(CellDetails); }
  void Transfer(Archive& archive);

 private:
  using Plane = Eigen::Hyperplane<float, 3>;  // Relative to origin_.
  struct Lookup;
  struct DetailedCell {
    PlaneCell cell;
    CellDetails details;
  };

  double SizeOf(int tag) const;
  CellGrid Grid(int tag, const Eigen::Vector3d& origin) const { return {tag, SizeOf(tag), origin}; }
  bool IsOutdated(uint32_t index, const Eigen::Vector3f& within) const;
  void InsertLevel(const SlicedCloud& cloud, const PlacedCloud& placed, int level, float noise_m,
                   Lookup& lookup, std::vector<DetailedCell>& leaving);
  bool MayGrow(double finest_m) const;

  static Plane PlaneOf(const CellGrid& grid, const PlaneCell& cell);
  void Empty(uint32_t index, int8_t occupancy);
  // Of the next `count` cells of the pool, those that a ray could prove empty.
  std::vector<uint32_t> NextToCarve(uint32_t count);

  // For each cell, the plane of a lasting surface through it: its own, or that of a larger cell.
  // `grids` has one for each tag.
  std::vector<std::optional<Plane>> LastingPlanes(std::span<const DetailedCell> cells,
                                                  std::span<const CellGrid> grids,
                                                  uint32_t least_spells) const;
  void Export(std::span<const DetailedCell> cells, MapCloud& points) const;

  void ReadWideCells(Archive& archive);

  CellPool<PlaneCell> cells_;
  std::vector<CellDetails> details_;  // For each cell. Only the finest level adds to them.
  MapCloud* retired_;
  uint32_t usual_cells_;
  double middle_size_m_ = 1;  // Of the level whose tag is in the middle.
  int finest_tag_ = CellGrid::kTags / 2;
  bool carved_ = false;  // Only a map that is carved judges what stands still.
  uint32_t scans_ = 0;
  uint32_t spell_ = 0;
  uint32_t carve_at_ = 0;
  Eigen::Vector3d origin_ = Eigen::Vector3d::Zero();  // Of the last scan inserted.
};

}  // namespace wayfix
