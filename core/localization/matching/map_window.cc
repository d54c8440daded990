#include "core/localization/matching/map_window.h"

namespace wayfix {

MapWindow::MapWindow(SurfelMap* map, const Eigen::Vector3d& centre) : map_(map) {
  for (int axis = 0; axis < 2; ++axis) {
    const bool is_sane = std::abs(centre[axis]) <= kMaxMapCoordinateM;
    first_[axis] = TileIndex(is_sane ? centre[axis] : 0) - kSide / 2;
  }
}

int MapWindow::Index(const Eigen::Vector3d& point, int axis, double shift_m) const {
  const double index = (point[axis] + shift_m) / kTileSizeM - first_[axis];
  return index >= 0 ? static_cast<int>(std::min<double>(index, kSide)) : -1;  // NaN gives -1.
}

const SurfelTile* MapWindow::TileAt(int column, int row) {
  if (column < 0 || column >= kSide || row < 0 || row >= kSide) return nullptr;
  auto& tile = tiles_[row * kSide + column];
  if (!tile) {
    tile.emplace();
    if (!status_.ok()) return nullptr;
    auto fetched = map_->Tile(first_[0] + column, first_[1] + row);
    status_ = fetched.status();
    if (fetched.ok()) tile = *std::move(fetched);
  }
  return tile->get();
}

template <class Visit>
void MapWindow::ForEachTile(const Eigen::Vector3d& point, double reach_m, Visit visit) {
  const int last_row = Index(point, 1, reach_m), last = Index(point, 0, reach_m);
  for (int row = Index(point, 1, -reach_m); row <= last_row; ++row) {
    for (int column = Index(point, 0, -reach_m); column <= last; ++column) {
      if (const SurfelTile* tile = TileAt(column, row)) {
        visit(*tile, Eigen::Vector3f((point - tile->origin).cast<float>()));
      }
    }
  }
}

std::vector<const SurfelTile*> MapWindow::TilesNear(const Eigen::Vector3d& point, double reach_m) {
  std::vector<const SurfelTile*> tiles;
  ForEachTile(point, reach_m, [&](const SurfelTile& tile, const auto&) { tiles.push_back(&tile); });
  return tiles;
}

MapWindow::Hit MapWindow::Nearest(const Eigen::Vector3d& point) {
  constexpr float kWidestColumnM = 2;
  Hit hit;
  float nearest = kWidestColumnM * kWidestColumnM;
  ForEachTile(point, kWidestColumnM, [&](const SurfelTile& tile, const Eigen::Vector3f& local) {
    tile.grid.ForEachNear(local, tile.grid.column_m(), [&](const Surfel& surfel, float squared) {
      if (squared < nearest) hit = {&tile, &surfel};
      nearest = std::min(nearest, squared);
    });
  });
  return hit;
}

MapWindow::Column MapWindow::ColumnAt(const Eigen::Vector3d& point) {
  Column column;
  ForEachTile(point, 0, [&](const SurfelTile& tile, const Eigen::Vector3f& local) {
    column = {tile.origin, tile.grid.ColumnAt(local)};
  });
  return column;
}

bool MapWindow::Covers(const Eigen::Vector3d& point) {
  constexpr float kHeadroomM = 3;
  const auto [origin, surfels] = ColumnAt(point);
  return !surfels.empty() && point.z() - origin.z() <= surfels.back().z + kHeadroomM;
}

}  // namespace wayfix
