#pragma once

#include <Eigen/Geometry>
#include <array>
#include <vector>

#include "client/recordings/grid/occupancy_grid.h"

namespace wayfix {

// Draws an occupancy grid. Positions are in metres from `centre`, and within `bounds`.
class Canvas {
 public:
  using Position = Eigen::Vector2f;
  using Triangle = std::array<Position, 3>;

  static absl::StatusOr<Canvas> Create(const Eigen::Vector2d& centre,
                                       const Eigen::AlignedBox2f& bounds, double cell_m);

  void DrawWall(const Position& from, const Position& to);
  void FillObstacle(const Triangle& corners);
  void FillFloor(const Triangle& corners);
  // Frees the floor that can be reached from here without crossing an obstacle. The rest, such as
  // the inside of a crate, stays unknown.
  void FreeFrom(const Position& start);

  OccupancyGrid Take() { return std::move(grid_); }

 private:
  Canvas() = default;
  // Calls `paint` with the index of each cell whose middle is within the triangle.
  template <class Paint>
  void Fill(const Triangle& corners, const Paint& paint);
  Eigen::Vector2f InCells(const Position& position) const { return (position - corner_) / cell_m_; }
  size_t IndexOf(const Eigen::Vector2i& cell) const {
    return static_cast<size_t>(cell.y()) * grid_.width + cell.x();
  }

  OccupancyGrid grid_;
  Position corner_;
  float cell_m_ = 0;
  std::vector<bool> is_floor_;
};

}  // namespace wayfix
