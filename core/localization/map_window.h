#pragma once

#include <array>
#include <memory>
#include <optional>

#include "core/localization/surfel_map.h"

namespace wayfix {

enum class MapLevel { kCoarse, kFine };

// The part of a map around one place, for the time of one scan. It fetches a tile when a query
// first reaches it. Points are in the map's frame.
class MapWindow {
 public:
  // It knows nothing farther than this from its centre.
  static constexpr double kReachM = 4 * kTileSizeM;

  struct Hit {
    const Surfel* surfel = nullptr;  // Null if there is none in reach.
    Eigen::Vector3d position;
  };

  MapWindow(SurfelMap* map, const Eigen::Vector3d& centre);

  // The nearest surfel: within 3 m on the coarse level, and within a column's width on the fine
  // one.
  Hit Nearest(const Eigen::Vector3d& point, MapLevel level);
  // Whether the mapper would have seen a surface at `point`: it saw what is just below or above.
  bool Covers(const Eigen::Vector3d& point);

  // The first failure to fetch a tile. Later tiles count as absent.
  const absl::Status& status() const { return status_; }

 private:
  static constexpr int kSide = 2 * static_cast<int>(kReachM / kTileSizeM) + 1;

  // Of the window, for a point; outside 0 to kSide - 1 if the point is out of reach.
  int Index(const Eigen::Vector3d& point, int axis, double shift_m = 0) const;
  const SurfelTile* TileAt(int column, int row);

  SurfelMap* map_;
  std::array<int32_t, 2> first_{};
  std::array<std::optional<std::shared_ptr<const SurfelTile>>, size_t{kSide} * kSide> tiles_;
  absl::Status status_;
};

}  // namespace wayfix
