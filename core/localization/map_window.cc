#include "core/localization/map_window.h"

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

MapWindow::Hit MapWindow::Nearest(const Eigen::Vector3d& point, MapLevel level) {
  constexpr float kCoarseReachM = 3, kWidestColumnM = 2;
  const bool coarse = level == MapLevel::kCoarse;
  const float margin_m = coarse ? kCoarseReachM : kWidestColumnM;
  Hit hit;
  float nearest = margin_m * margin_m;
  const int last_row = Index(point, 1, margin_m), last = Index(point, 0, margin_m);
  for (int row = Index(point, 1, -margin_m); row <= last_row; ++row) {
    for (int column = Index(point, 0, -margin_m); column <= last; ++column) {
      const SurfelTile* const tile = TileAt(column, row);
      if (tile == nullptr) continue;
      const Surfel* best = nullptr;
      (coarse ? tile->coarse : tile->fine)
          .ForEachNear((point - tile->origin).cast<float>(),
                       coarse ? kCoarseReachM : tile->fine.column_m(),
                       [&](const Surfel& surfel, float squared) {
                         if (squared < nearest) best = &surfel;
                         nearest = std::min(nearest, squared);
                       });
      if (best != nullptr) hit = {best, tile->origin + best->position().cast<double>()};
    }
  }
  return hit;
}

bool MapWindow::Covers(const Eigen::Vector3d& point) {
  constexpr float kHeadroomM = 3;
  const SurfelTile* const tile = TileAt(Index(point, 0), Index(point, 1));
  if (tile == nullptr) return false;
  const Eigen::Vector3f local = (point - tile->origin).cast<float>();
  const Surfel* const top = tile->fine.Top(local);
  return top != nullptr && local.z() <= top->z + kHeadroomM;
}

}  // namespace wayfix
