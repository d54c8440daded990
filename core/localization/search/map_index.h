#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "core/localization/matching/map_window.h"
#include "core/mapping/place_index.h"

namespace wayfix {

// The places of a whole saved map, for the recognition that loop closure uses. It is made from the
// surfels alone, so any saved map can have one. It never changes, and threads may share it.
class MapIndex {
 public:
  using TileKey = std::array<int32_t, 2>;

  // 20 km^2, which take about 100 MB and 15 s.
  static constexpr size_t kMaxTiles = 20'000;

  // Reads each of `tiles`, which are all that the map has, unless `go_on` returns false. The result
  // does not depend on their order.
  static absl::StatusOr<std::shared_ptr<const MapIndex>> Build(
      SurfelMap& map, std::vector<TileKey> tiles, const std::function<bool()>& go_on = nullptr);

  // Up to `count` poses in the map at which the keypoints of a level cloud coincide with the map's,
  // best first, and at any height. `voxel_m` is the cloud's scale. The time is bounded, however
  // large the map is.
  std::vector<Pose> Recognise(const Cloud& cloud, double voxel_m, size_t count) const;
  // The same for the map's own points around a level pose, without that pose itself.
  std::vector<Pose> Twins(MapWindow& map, const Pose& T_map_local, double voxel_m,
                          size_t count) const;

  // The middles of squares of this side that cover all places where a vehicle may be. Absent if it
  // takes more than `max_count`.
  std::optional<std::vector<Eigen::Vector3d>> Squares(double side_m, size_t max_count) const;

  size_t bytes() const;

 private:
  absl::Status AddPlaces(SurfelMap& map, const SurfelTile& tile);

  PlaceIndex keypoints_;
  std::vector<Pose> T_map_places_;
  std::vector<double> voxels_m_;         // The scales of the places, without repeats.
  std::vector<Eigen::Vector3d> mapped_;  // A point in each few square metres that have surfels.
};

}  // namespace wayfix
