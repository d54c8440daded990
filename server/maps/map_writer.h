#pragma once

#include <cstdint>
#include <string>

#include "core/localization/earth/earth_placement.h"
#include "server/maps/map_reader.h"
#include "wayfix/v1/maps.pb.h"

namespace wayfix {

// In a saved map, each tile has its surfels as piece 0 and its points as the pieces after that.
inline constexpr uint32_t kMapFormatVersion = 1;
inline constexpr int64_t kSurfelPiece = 0, kFirstPointPiece = 1;

// A map under construction in the store. Its tiles are deleted with this object, unless it has been
// published.
class Draft {
 public:
  explicit Draft(Store* store) : store_(store) {}
  Draft(const Draft&) = delete;
  ~Draft();

  int64_t layer() const { return layer_; }  // 0 until something is added.
  absl::Status Add(const std::vector<TilePiece>& pieces);
  absl::StatusOr<MapRecord> Publish(const std::string& name, const std::string& info);

 private:
  Store* store_;
  int64_t layer_ = 0;
};

// Counts a map's points against the limits.
class MapBudget {
 public:
  static constexpr size_t kMaxTiles = 250'000;          // 256 square kilometres.
  static constexpr size_t kMaxTilePoints = 16'000'000;  // A tile is fitted in memory.

  explicit MapBudget(uint64_t max_points) : max_points_(max_points) {}

  absl::Status CheckTotal(uint64_t points) const;
  // Points must be storable.
  absl::Status Spend(const MapCloud& points);
  // Refuses a map of `total` points early, if those so far are so scattered that it will cover too
  // many tiles.
  absl::Status CheckScatter(uint64_t total) const;
  uint64_t spent() const { return points_; }

 private:
  uint64_t max_points_;
  uint64_t points_ = 0;
  std::map<TileKey, size_t> tile_points_;
};

// Saves what `reader` gives, whole or not at all. `map` has the name and the source. `progress`
// is told the number of points so far, and an error from it ends the work.
absl::StatusOr<v1::SavedMap> WriteMap(Store* store, MapReader reader, v1::SavedMap map,
                                      uint64_t max_points,
                                      const std::function<absl::Status(uint64_t)>& progress = {});

absl::StatusOr<v1::SavedMap> Describe(const MapRecord& record);
// The same, but FailedPrecondition if a newer release wrote the map.
absl::StatusOr<v1::SavedMap> DescribeReadable(const MapRecord& record);
// Where the saved map of this name lies on Earth, if that is known.
absl::StatusOr<std::optional<EarthPlacement>> ReadPlacement(Store& store, const std::string& name);

}  // namespace wayfix
