#include "client/recordings/grid/canvas.h"

#include <algorithm>
#include <cmath>
#include <deque>

#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

using Cell = OccupancyGrid::Cell;

// Nothing is drawn in the outermost cells, so every cell that is drawn has four neighbours.
constexpr int kMarginCells = 2;

// Positive if `point` is to the left of the line from a to b.
float SideOf(const Eigen::Vector2f& a, const Eigen::Vector2f& b, const Eigen::Vector2f& point) {
  return (b - a).x() * (point - a).y() - (b - a).y() * (point - a).x();
}

}  // namespace

absl::StatusOr<Canvas> Canvas::Create(const Eigen::Vector2d& centre,
                                      const Eigen::AlignedBox2f& bounds, double cell_m) {
  const auto cell_of = [&](const Position& position) -> Eigen::Array2d {
    return ((centre + position.cast<double>()) / cell_m).array().floor();
  };
  const Eigen::Array2d first = cell_of(bounds.min()) - kMarginCells;
  const Eigen::Array2d size = cell_of(bounds.max()) + kMarginCells + 1 - first;
  if (size.prod() > kMaxGridCells) {
    return Malformed(
        "a grid of %.0f x %.0f m in cells of %g m is over the limit of %d cells; give a larger "
        "--grid-cell, or a --box",
        bounds.sizes().x(), bounds.sizes().y(), cell_m, kMaxGridCells);
  }
  Canvas canvas;
  canvas.grid_ = {cell_m, first * cell_m, static_cast<int>(size.x()), static_cast<int>(size.y()),
                  std::vector<Cell>(static_cast<size_t>(size.prod()))};
  canvas.corner_ = (canvas.grid_.origin - centre).cast<float>();
  canvas.cell_m_ = static_cast<float>(cell_m);
  canvas.is_floor_.resize(canvas.grid_.cells.size());
  return canvas;
}

// Its cells share sides, so that a planner finds no way through it on a diagonal.
void Canvas::DrawWall(const Position& from, const Position& to) {
  const Eigen::Vector2f a = InCells(from), b = InCells(to);
  const int steps = static_cast<int>(2 * (b - a).norm()) + 1;
  Eigen::Vector2i last = a.cast<int>();
  for (int i = 0; i <= steps; ++i) {
    const Eigen::Vector2i cell = (a + (b - a) * i / steps).cast<int>();
    grid_.cells[IndexOf(cell)] = grid_.cells[IndexOf({last.x(), cell.y()})] = Cell::kOccupied;
    last = cell;
  }
}

template <class Paint>
void Canvas::Fill(const Triangle& corners, const Paint& paint) {
  const Eigen::Vector2f p = InCells(corners[0]), q = InCells(corners[1]), r = InCells(corners[2]);
  const Eigen::Vector2i low = p.cwiseMin(q).cwiseMin(r).cast<int>();
  const Eigen::Vector2i high = p.cwiseMax(q).cwiseMax(r).cast<int>();
  for (int y = low.y(); y <= high.y(); ++y) {
    for (int x = low.x(); x <= high.x(); ++x) {
      const Eigen::Vector2f middle(x + 0.5, y + 0.5);
      const auto [least, most] =
          std::minmax({SideOf(p, q, middle), SideOf(q, r, middle), SideOf(r, p, middle)});
      if (least >= 0 || most <= 0) paint(IndexOf({x, y}));
    }
  }
}

void Canvas::FillObstacle(const Triangle& corners) {
  Fill(corners, [&](size_t index) { grid_.cells[index] = Cell::kOccupied; });
}

void Canvas::FillFloor(const Triangle& corners) {
  Fill(corners, [&](size_t index) { is_floor_[index] = true; });
}

void Canvas::FreeFrom(const Position& start) {
  std::deque<size_t> reached;
  const auto visit = [&](size_t index) {
    if (!is_floor_[index] || grid_.cells[index] != Cell::kUnknown) return;
    grid_.cells[index] = Cell::kFree;
    reached.push_back(index);
  };
  for (visit(IndexOf(InCells(start).cast<int>())); !reached.empty(); reached.pop_front()) {
    const size_t index = reached.front();
    for (const size_t next : {index - 1, index + 1, index - grid_.width, index + grid_.width})
      visit(next);
  }
}

}  // namespace wayfix
