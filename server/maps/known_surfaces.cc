#include "server/maps/known_surfaces.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/localization/matching/surfel_map.h"
#include "server/maps/tile_codec.h"

namespace wayfix {
namespace {

constexpr double kAnchorSpacingM = 5;
constexpr size_t kMaxAnchors = 256;  // More road than a working map spans.

bool LiesOnSurface(const SurfelTile& tile, const Eigen::Vector3d& point) {
  constexpr float kToleranceM = 0.25F;  // For the drift between an anchor and its points.
  const Eigen::Vector3f local = (point - tile.origin).cast<float>();
  const float spacing_m = tile.grid.column_m() / 2;
  bool found = false;
  tile.grid.ForEachNear(local, spacing_m + kToleranceM, [&](const Surfel& surfel, float) {
    found = found || surfel.shape != Surfel::Shape::kPlane ||
            std::abs(surfel.Axis().cast<float>().dot(local - surfel.position())) < kToleranceM;
  });
  return found;
}

// Asks the map for each tile once.
class TileLookup {
 public:
  explicit TileLookup(SurfelMap* map) : map_(map) {}

  bool Has(const Eigen::Vector3d& point) {
    if (!IsStorable({point.x(), point.y(), point.z()})) return false;
    const TileKey key{TileIndex(point.x()), TileIndex(point.y())};
    const auto [entry, is_new] = tiles_.try_emplace(key);
    if (is_new) entry->second = map_->Tile(key.x, key.y).value_or(nullptr);
    return entry->second && LiesOnSurface(*entry->second, point);
  }

 private:
  SurfelMap* map_;
  std::map<TileKey, std::shared_ptr<const SurfelTile>> tiles_;
};

}  // namespace

void KnownSurfaces::SetMap(std::shared_ptr<SurfelMap> map, int64_t map_layer) {
  map_ = std::move(map);
  map_layer_ = map_layer;
}

void KnownSurfaces::NoteLock(const Pose& T_odometry_body, const Pose& T_map_body) {
  const Anchor anchor{T_odometry_body.translation(), T_map_body * T_odometry_body.inverse()};
  const auto is_near = [&](const Anchor& other) {
    return (other.position - anchor.position).norm() < kAnchorSpacingM;
  };
  if (!anchors_.empty() && is_near(anchors_.back())) {
    anchors_.back().T_map_odometry = anchor.T_map_odometry;
    return;
  }
  std::erase_if(anchors_, is_near);  // Those of an earlier lap.
  anchors_.push_back(anchor);
  if (anchors_.size() > kMaxAnchors) anchors_.pop_front();
}

const Pose& KnownSurfaces::TransformFor(TileKey key) const {
  const Eigen::Vector2d centre = kTileSizeM * Eigen::Vector2d(key.x + 0.5, key.y + 0.5);
  const auto distance = [&](const Anchor& anchor) {
    return (anchor.position.head<2>() - centre).squaredNorm();
  };
  return std::ranges::min_element(anchors_, {}, distance)->T_map_odometry;
}

MapCloud KnownSurfaces::KeepNew(const MapCloud& points, CoverageByTile& coverage) const {
  if (!map_ || anchors_.empty()) return points;
  MapCloud kept;
  TileLookup lookup(map_.get());
  for (const auto& [key, tile] : SplitIntoTiles(points)) {
    const Pose& T_map_odometry = TransformFor(key);
    for (const MapPoint& point : tile) {
      if (!lookup.Has(T_map_odometry * point.position())) {
        kept.push_back(point);
        continue;
      }
      auto entry = coverage.find(key);
      if (entry == coverage.end()) {
        entry = coverage.emplace(key, Coverage{map_layer_, T_map_odometry}).first;
      }
      entry->second.cubes.insert(CubeOf(point));
    }
  }
  return kept;
}

void KnownSurfaces::Anchor::Transfer(Archive& archive) { archive(position, T_map_odometry); }

void KnownSurfaces::Transfer(Archive& archive) { archive(anchors_); }

}  // namespace wayfix
