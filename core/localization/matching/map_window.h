#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "core/localization/matching/surfel_map.h"

namespace wayfix {

// The part of a map around one place, for the time of one scan. It fetches a tile when a query
// first reaches it. Points are in the map's frame.
class MapWindow {
 public:
  // Queries find nothing farther than this from the centre.
  static constexpr double kReachM = 4 * kTileSizeM;

  struct Hit {
    const SurfelTile* tile = nullptr;
    const Surfel* surfel = nullptr;  // Null if there is none.
  };

  struct Column {
    Eigen::Vector3d origin = Eigen::Vector3d::Zero();  // Of its tile.
    std::span<const Surfel> surfels;                   // Lowest first.
  };

  MapWindow(SurfelMap* map, const Eigen::Vector3d& centre);

  // The nearest surfel within one column width of the tile's grid.
  Hit Nearest(const Eigen::Vector3d& point);
  // All that lies straight below or above.
  Column ColumnAt(const Eigen::Vector3d& point);
  // The tiles within `reach_m` along x and y.
  std::vector<const SurfelTile*> TilesNear(const Eigen::Vector3d& point, double reach_m);
  // Whether the space at `point` was observed during mapping, judged by whether the map has a
  // surfel just below or above it.
  bool Covers(const Eigen::Vector3d& point);

  // The first failure to fetch a tile. Later tiles count as absent.
  const absl::Status& status() const { return status_; }

 private:
  static constexpr int kSide = 2 * static_cast<int>(kReachM / kTileSizeM) + 1;

  // The window's column (axis 0) or row (axis 1) that holds `point` moved by `shift_m`. It is
  // outside 0 to kSide - 1 if that is out of reach.
  int Index(const Eigen::Vector3d& point, int axis, double shift_m) const;
  const SurfelTile* TileAt(int column, int row);
  // Calls visit(tile, the point from the tile's origin).
  template <class Visit>
  void ForEachTile(const Eigen::Vector3d& point, double reach_m, Visit visit);

  SurfelMap* map_;
  std::array<int32_t, 2> first_{};
  std::array<std::optional<std::shared_ptr<const SurfelTile>>, size_t{kSide} * kSide> tiles_;
  absl::Status status_;
};

}  // namespace wayfix
