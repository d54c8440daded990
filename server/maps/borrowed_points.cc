#include "server/maps/borrowed_points.h"

#include <Eigen/Geometry>

#include "core/base/status.h"
#include "server/maps/map_writer.h"
#include "server/maps/tile_codec.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// The tiles of the saved map that the covered cubes reach into.
std::set<TileKey> SavedTilesUnder(TileKey key, const Coverage& coverage) {
  std::set<TileKey> keys;
  for (const uint32_t cube : coverage.cubes) {
    const Eigen::Vector3d centre = coverage.T_map_odometry * CentreOfCube(key, cube);
    if (!IsStorable({centre.x(), centre.y(), centre.z()})) continue;
    for (const double dx : {-Coverage::kCubeM, Coverage::kCubeM}) {
      for (const double dy : {-Coverage::kCubeM, Coverage::kCubeM}) {
        keys.insert({TileIndex(centre.x() + dx), TileIndex(centre.y() + dy)});
      }
    }
  }
  return keys;
}

}  // namespace

absl::StatusOr<MapCloud> BorrowedPoints::Read(TileKey key, const Coverage& coverage) {
  const Pose T_odometry_map = coverage.T_map_odometry.inverse();
  MapCloud points;
  for (const TileKey saved_key : SavedTilesUnder(key, coverage)) {
    WAYFIX_ASSIGN_OR_RETURN(const MapCloud* saved, SavedTile(coverage.map_layer, saved_key));
    for (const MapPoint& point : *saved) {
      const Eigen::Vector3d place = T_odometry_map * point.position();
      const MapPoint moved{place.x(), place.y(), place.z(), point.intensity, point.weight};
      if (IsStorable(moved) && TileOf(moved) == key && coverage.cubes.contains(CubeOf(moved))) {
        points.push_back(moved);
      }
    }
  }
  return points;
}

absl::StatusOr<const MapCloud*> BorrowedPoints::SavedTile(int64_t layer, TileKey key) {
  constexpr size_t kMaxCachedPoints = 1'000'000;
  if (const auto found = cache_.find({layer, key}); found != cache_.end()) return &found->second;
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<std::string> pieces,
                          store_->ReadTile(layer, key, kFirstPointPiece));
  MapCloud points;
  for (const std::string& piece : pieces) {
    WAYFIX_ASSIGN_OR_RETURN(const MapCloud part, UnpackPoints(key, piece));
    points.insert(points.end(), part.begin(), part.end());
  }
  if (cached_points_ + points.size() > kMaxCachedPoints) {
    cache_.clear();
    cached_points_ = 0;
  }
  cached_points_ += points.size();
  return &(cache_[{layer, key}] = std::move(points));
}

}  // namespace wayfix
