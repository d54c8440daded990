#pragma once

#include <Eigen/Geometry>
#include <functional>
#include <map>
#include <optional>

#include "absl/status/statusor.h"
#include "core/localization/matching/voxel_means.h"
#include "server/maps/borrowed_points.h"
#include "server/maps/map_view.h"

namespace wayfix {

class Store;

struct MapFilter {
  double resolution_m = 0;  // Merges the points in each cube of this size. 0: keeps every point.
  std::optional<Eigen::AlignedBox3d> box;
};

// Gives the points of a view one tile at a time, so its memory does not grow with the drive.
class MapReader {
 public:
  // Refuses a filter that makes no sense, by the field's name.
  static absl::StatusOr<MapReader> Open(Store* store, MapView view, const MapFilter& filter);

  bool done() const { return tiles_.empty(); }
  // The next tile's points, of which there may be none. A cube that lies across tiles comes with
  // the last of them. Aborted if the map has been deleted meanwhile.
  absl::StatusOr<MapCloud> Next();
  // Whether all points in a tile have been given.
  bool IsPast(TileKey key) const;

 private:
  struct Parts {
    bool stored = false;
    std::vector<std::string> pieces;
    MapCloud points;
  };

  MapReader(Store* store, const MapFilter& filter)
      : store_(store), filter_(filter), borrowed_(store) {}
  // Gives the tile's points to `take`, in parts.
  absl::Status ReadParts(TileKey key, Parts parts, const std::function<void(MapCloud)>& take);
  absl::Status CheckLayer() const;

  Store* store_;
  MapFilter filter_;
  BorrowedPoints borrowed_;
  bool sorted_ = false;
  MapView stored_;  // Without pieces and points.
  std::map<TileKey, Parts> tiles_;
  std::optional<VoxelMeans> means_;
};

}  // namespace wayfix
