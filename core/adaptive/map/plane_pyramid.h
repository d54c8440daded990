#pragma once

#include <cstdint>
#include <vector>

#include "core/adaptive/map/cell_grid.h"
#include "core/adaptive/map/cell_pool.h"
#include "core/adaptive/map/plane_cell.h"
#include "core/adaptive/map/plane_matches.h"
#include "core/adaptive/map/sight_lines.h"
#include "core/adaptive/sampling/slices.h"
#include "core/scan/cloud.h"

namespace wayfix {

// The map of `adaptive`: voxels of running moments at several sizes, each twice the last. A point
// matches the finest voxel around it that is flat, so there is no search for neighbours.
//
// All sizes share one pool. When the scene's scale changes, the window of levels in use slides by
// whole octaves, and the levels that stay in it keep their cells.
class PlanePyramid {
 public:
  static constexpr int kLevels = 4;

  // `retired`, if not null, gets the points that leave the map.
  PlanePyramid(uint32_t capacity, MapCloud* retired) : cells_(capacity), retired_(retired) {}

  // Brings the finest cells near `size_m`. An empty map takes that size exactly.
  void Rescale(double size_m);
  double cell_size_m(int level) const { return SizeOf(finest_tag_ + level); }

  // Matches each point in `first_level` or a coarser one. `noise_m` is that of one raw point.
  void Match(const SlicedCloud& cloud, const PlacedCloud& placed, int first_level, float noise_m,
             PlaneMatches& matches);
  // `age_s` is the time since the map's first scan.
  void Insert(const SlicedCloud& cloud, const PlacedCloud& placed, double age_s);
  // Empties cells that the scan just inserted sees through: the trails of moving objects.
  void Carve(const SightLines& sight);
  // Empties the two finest cells around a point of the map.
  void Erase(const Eigen::Vector3d& point);
  void Clear();
  void RetireAll();

  MapCloud Snapshot() const;
  size_t size() const { return cells_.size(); }
  size_t bytes() const { return cells_.bytes(); }
  void Transfer(Archive& archive);

 private:
  using Plane = Eigen::Hyperplane<float, 3>;  // Relative to origin_.

  // Which of a cell's detail points belong to something that stands still.
  struct StillTest {
    int least_hits = 0;          // A point passes if it was hit this often,
    std::optional<Plane> plane;  // or if it lies on this plane.
    float tolerance_m = 0;

    bool Passes(const Eigen::Vector3f& point, int hits) const {
      return hits >= least_hits || (plane && plane->absDistance(point) < tolerance_m);
    }
  };
  double SizeOf(int tag) const;
  CellGrid Grid(int tag, const Eigen::Vector3d& origin) const { return {tag, SizeOf(tag), origin}; }

  StillTest StillTestFor(const PlaneCell& cell) const;
  const PlaneCell* CellAt(const CellGrid& grid, const Eigen::Vector3f& point) const;
  static Plane PlaneOf(const CellGrid& grid, const PlaneCell& cell);
  void Export(const PlaneCell& cell, MapCloud& points) const;

  CellPool<PlaneCell> cells_;
  MapCloud* retired_;
  double middle_size_m_ = 1;  // Of the level whose tag is in the middle.
  int finest_tag_ = CellGrid::kTags / 2;
  bool carved_ = false;  // Only a map that is carved judges what stands still.
  uint32_t scans_ = 0;
  uint32_t spell_ = 0;
  uint32_t carve_at_ = 0;
  Eigen::Vector3d origin_ = Eigen::Vector3d::Zero();  // Of the last scan inserted.

  Located located_;  // Scratch space.
};

}  // namespace wayfix
