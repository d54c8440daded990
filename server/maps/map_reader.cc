#include "server/maps/map_reader.h"

#include <algorithm>
#include <bit>
#include <tuple>

#include "core/base/status.h"
#include "server/maps/tile_codec.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

absl::Status Check(const MapFilter& filter) {
  WAYFIX_RETURN_IF_ERROR(CheckResolution(filter.resolution_m));
  if (filter.box && !(filter.box->min().array() <= filter.box->max().array()).all()) {
    return absl::InvalidArgumentError("the box's min must not exceed its max, along any axis");
  }
  return absl::OkStatus();
}

bool Touches(const Eigen::AlignedBox3d& box, TileKey key) {
  const Eigen::Array2d corner = kTileSizeM * Eigen::Array2d(key.x, key.y);
  return (corner <= box.max().head<2>().array()).all() &&
         (corner + kTileSizeM >= box.min().head<2>().array()).all();
}

absl::Status Gone() { return absl::AbortedError("the map was deleted while it was read"); }

}  // namespace

absl::StatusOr<MapReader> MapReader::Open(Store* store, MapView view, const MapFilter& filter) {
  WAYFIX_RETURN_IF_ERROR(Check(filter));
  MapReader reader(store, filter);
  reader.sorted_ = view.sorted;
  if (filter.resolution_m > 0) reader.means_.emplace(filter.resolution_m);
  if (view.layer != 0 && view.first_sequence <= view.last_sequence) {
    reader.stored_ = {view.layer, view.first_sequence, view.last_sequence};
    WAYFIX_ASSIGN_OR_RETURN(const std::vector<TileKey> keys,
                            store->ListTiles(view.layer, view.first_sequence, view.last_sequence));
    WAYFIX_RETURN_IF_ERROR(reader.CheckLayer());
    for (const TileKey key : keys) reader.tiles_[key].stored = true;
  }
  for (TilePiece& piece : view.pieces) {
    reader.tiles_[piece.key].pieces.push_back(std::move(piece.data));
  }
  for (auto& [key, points] : SplitIntoTiles(view.points)) {
    reader.tiles_[key].points = std::move(points);
  }
  if (filter.box) {
    std::erase_if(reader.tiles_,
                  [&](const auto& tile) { return !Touches(*filter.box, tile.first); });
  }
  return reader;
}

// The store removes a deleted layer's tiles bit by bit, so a read that raced with that may be
// short.
absl::Status MapReader::CheckLayer() const {
  if (stored_.layer == 0) return absl::OkStatus();
  WAYFIX_ASSIGN_OR_RETURN(const bool exists, store_->HasLayer(stored_.layer));
  return exists ? absl::OkStatus() : Gone();
}

bool MapReader::IsPast(TileKey key) const {
  // How many further tiles a voxel that begins in this tile can reach into.
  const auto reach =
      static_cast<int32_t>(filter_.resolution_m > 0 ? filter_.resolution_m / kTileSizeM + 2 : 0);
  return done() || TileKey{key.x + reach, key.y + reach} < tiles_.begin()->first;
}

absl::Status MapReader::ReadParts(TileKey key, Parts parts,
                                  const std::function<void(MapCloud)>& take) {
  if (parts.stored) {
    WAYFIX_ASSIGN_OR_RETURN(
        const std::vector<std::string> stored,
        store_->ReadTile(stored_.layer, key, stored_.first_sequence, stored_.last_sequence));
    if (stored.empty()) return Gone();
    parts.pieces.insert(parts.pieces.begin(), stored.begin(), stored.end());
  }
  // However often the vehicle came by, the saved map's points are given once, as on its first pass.
  std::optional<Coverage> covered;
  for (const std::string& piece : parts.pieces) {
    if (IsCoverage(piece)) {
      WAYFIX_ASSIGN_OR_RETURN(Coverage coverage, UnpackCoverage(piece));
      if (!covered) covered = Coverage{coverage.map_layer, coverage.T_map_odometry};
      covered->cubes.merge(coverage.cubes);
    } else {
      WAYFIX_ASSIGN_OR_RETURN(MapCloud part, UnpackPoints(key, piece));
      take(std::move(part));
    }
  }
  if (covered) {
    WAYFIX_ASSIGN_OR_RETURN(MapCloud part, borrowed_.Read(key, *covered));
    take(std::move(part));
  }
  std::ranges::for_each(parts.points, SnapToStoredPrecision);
  take(std::move(parts.points));
  return absl::OkStatus();
}

absl::StatusOr<MapCloud> MapReader::Next() {
  MapCloud points;
  if (done()) return points;
  const auto tile = tiles_.extract(tiles_.begin());
  const auto take = [&](MapCloud part) {
    if (filter_.box) {
      std::erase_if(
          part, [&](const MapPoint& point) { return !filter_.box->contains(point.position()); });
    }
    if (means_ && !sorted_) return means_->Add(part);
    points.insert(points.end(), part.begin(), part.end());
  };
  WAYFIX_RETURN_IF_ERROR(ReadParts(tile.key(), std::move(tile.mapped()), take));
  if (done()) WAYFIX_RETURN_IF_ERROR(CheckLayer());
  if (sorted_) {
    std::ranges::sort(points, {}, [](const MapPoint& point) {
      return std::tuple(point.x, point.y, point.z, std::bit_cast<uint32_t>(point.intensity),
                        std::bit_cast<uint32_t>(point.weight));
    });
  }
  if (!means_) return points;
  means_->Add(points);
  return means_->Take([&](const Eigen::Vector3d& corner) {
    return done() || TileKey{TileIndex(corner.x()), TileIndex(corner.y())} < tiles_.begin()->first;
  });
}

}  // namespace wayfix
