#pragma once

#include <map>
#include <utility>

#include "absl/status/statusor.h"
#include "server/maps/coverage.h"

namespace wayfix {

class Store;

// Reads the points of a saved map that stand in for a drive's own. Not thread-safe.
class BorrowedPoints {
 public:
  explicit BorrowedPoints(Store* store) : store_(store) {}

  // Those in the covered cubes of the drive's tile `key`, in the odometry frame.
  absl::StatusOr<MapCloud> Read(TileKey key, const Coverage& coverage);

 private:
  absl::StatusOr<const MapCloud*> SavedTile(int64_t layer, TileKey key);

  Store* store_;
  // Each tile of the saved map lies across several of the drive's.
  std::map<std::pair<int64_t, TileKey>, MapCloud> cache_;
  size_t cached_points_ = 0;
};

}  // namespace wayfix
