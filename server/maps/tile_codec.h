#pragma once

// The stored form of tiles. A piece is a byte for its kind ('P' for points, 'S' for surfels, 'C'
// for coverage), a byte for the format's version, and its content. That is compressed by columns
// from version 2 on; in version 1 it is a plain zstd frame of byte planes. Unpacking gives DataLoss
// for a damaged piece, and FailedPrecondition for one that a newer release wrote.

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "core/localization/matching/surfel_tile.h"
#include "core/scan/cloud.h"
#include "server/maps/coverage.h"
#include "server/store/records.h"

namespace wayfix {

// The tile that holds `point`, which must satisfy IsStorable.
inline TileKey TileOf(const MapPoint& point) { return {TileIndex(point.x), TileIndex(point.y)}; }

// Leaves out points that are not storable.
std::map<TileKey, MapCloud> SplitIntoTiles(const MapCloud& points);

// Packs the points of one tile, each coordinate to within a quarter of a millimetre. They come back
// in another order.
std::string PackPoints(std::span<const MapPoint> points);
absl::StatusOr<MapCloud> UnpackPoints(TileKey key, std::string_view data);

// Moves a storable point to where packing and unpacking would put it.
void SnapToStoredPrecision(MapPoint& point);

// One piece for each tile that `points` touch.
std::vector<TilePiece> PackTiles(const MapCloud& points, int64_t sequence);

std::string PackSurfels(const SurfelTile& tile);
absl::StatusOr<SurfelTile> UnpackSurfels(std::string_view data);

bool IsCoverage(std::string_view data);
std::string PackCoverage(const Coverage& coverage);
absl::StatusOr<Coverage> UnpackCoverage(std::string_view data);

}  // namespace wayfix
