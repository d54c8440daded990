#include "server/maps/tile_codec.h"

#include <zstd.h>

#include <bit>
#include <memory>

#include "absl/strings/str_cat.h"
#include "core/base/archive.h"
#include "core/base/status.h"

namespace wayfix {
namespace {

constexpr char kPointsKind = 'P', kSurfelsKind = 'S';
constexpr uint8_t kVersion = 1;
constexpr double kStepsPerM = 65536 / kTileSizeM;

// Records as byte planes: all first bytes, then all second bytes. Planes that hardly vary, such as
// exponents, then compress to almost nothing.
template <class Record>
std::string ToPlanes(const std::vector<Record>& records) {
  const size_t count = records.size();
  std::string planes(count * sizeof(Record), '\0');
  const auto* const from = reinterpret_cast<const char*>(records.data());
  char* const to = planes.data();
  for (size_t byte = 0; byte < sizeof(Record); ++byte) {
    for (size_t i = 0; i < count; ++i) to[byte * count + i] = from[i * sizeof(Record) + byte];
  }
  return planes;
}

template <class Record>
std::vector<Record> FromPlanes(std::string_view planes) {
  const size_t count = planes.size() / sizeof(Record);
  std::vector<Record> records(count);
  auto* const to = reinterpret_cast<char*>(records.data());
  for (size_t byte = 0; byte < sizeof(Record); ++byte) {
    for (size_t i = 0; i < count; ++i) to[i * sizeof(Record) + byte] = planes[byte * count + i];
  }
  return records;
}

std::string Wrap(char kind, const std::string& content) {
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                                  &ZSTD_freeCCtx);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, 1);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_checksumFlag, 1);
  std::string frame(ZSTD_compressBound(content.size()), '\0');
  frame.resize(
      ZSTD_compress2(context.get(), frame.data(), frame.size(), content.data(), content.size()));
  return std::string{kind, kVersion} + frame;
}

absl::Status Damaged() { return absl::DataLossError("a stored map tile is damaged"); }

absl::StatusOr<std::string> Unwrap(char kind, std::string_view data) {
  constexpr size_t kMaxBytes = size_t{1} << 30;
  if (data.size() < 2 || data[0] != kind) return Damaged();
  if (const auto version = static_cast<uint8_t>(data[1]); version != kVersion) {
    return absl::FailedPreconditionError(absl::StrCat("a map tile has format version ", version,
                                                      ", and this release reads ", kVersion));
  }
  data.remove_prefix(2);
  const auto size = ZSTD_getFrameContentSize(data.data(), data.size());
  if (size > kMaxBytes) return Damaged();  // Also catches zstd's error codes, which are huge.
  std::string content(size, '\0');
  if (ZSTD_decompress(content.data(), size, data.data(), data.size()) != size) return Damaged();
  return content;
}

struct PackedPoint {
  uint16_t x, y;              // Steps from the tile's corner.
  std::array<uint16_t, 4> z;  // Steps above the piece's lowest point; in parts, to avoid padding.
  float intensity, weight;
};
static_assert(sizeof(PackedPoint) == 20);

// Coordinates are rounded down and decoded to the middle of their step, so a point stays in its
// tile.
int64_t ToSteps(double coordinate_m) {
  return static_cast<int64_t>(std::floor(coordinate_m * kStepsPerM));
}
double ToMetres(double steps) { return (steps + 0.5) / kStepsPerM; }

}  // namespace

std::map<TileKey, MapCloud> SplitIntoTiles(const MapCloud& points) {
  std::map<TileKey, MapCloud> tiles;
  for (const MapPoint& point : points) {
    if (IsStorable(point)) tiles[TileOf(point)].push_back(point);
  }
  return tiles;
}

std::string PackPoints(TileKey key, std::span<const MapPoint> points) {
  int64_t floor = kMaxInt64;
  for (const MapPoint& point : points) floor = std::min(floor, ToSteps(point.z));
  std::vector<PackedPoint> packed;
  packed.reserve(points.size());
  for (const MapPoint& point : points) {
    packed.push_back({static_cast<uint16_t>(ToSteps(point.x) - ToSteps(key.x * kTileSizeM)),
                      static_cast<uint16_t>(ToSteps(point.y) - ToSteps(key.y * kTileSizeM)),
                      std::bit_cast<std::array<uint16_t, 4>>(ToSteps(point.z) - floor),
                      point.intensity, point.weight});
  }
  std::string content, planes = ToPlanes(packed);
  Archive archive(&content);
  archive(floor, planes);
  return Wrap(kPointsKind, content);
}

absl::StatusOr<MapCloud> UnpackPoints(TileKey key, std::string_view data) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string content, Unwrap(kPointsKind, data));
  int64_t floor = 0;
  std::string planes;
  Archive archive{std::string_view(content)};
  archive(floor, planes);
  if (!archive.Finish().ok()) return Damaged();
  MapCloud points;
  points.reserve(planes.size() / sizeof(PackedPoint));
  for (const PackedPoint& packed : FromPlanes<PackedPoint>(planes)) {
    points.push_back({key.x * kTileSizeM + ToMetres(packed.x),
                      key.y * kTileSizeM + ToMetres(packed.y),
                      ToMetres(static_cast<double>(floor) + std::bit_cast<int64_t>(packed.z)),
                      packed.intensity, packed.weight});
  }
  return points;
}

std::vector<TilePiece> PackTiles(const MapCloud& points, int64_t sequence) {
  std::vector<TilePiece> pieces;
  for (const auto& [key, tile] : SplitIntoTiles(points)) {
    pieces.push_back({key, sequence, PackPoints(key, tile)});
  }
  return pieces;
}

std::string PackSurfels(const SurfelTile& tile) {
  Eigen::Vector3d origin = tile.origin;
  int32_t columns = tile.grid.columns();
  std::string content, planes = ToPlanes(tile.grid.surfels());
  Archive archive(&content);
  archive(origin, columns, planes);
  return Wrap(kSurfelsKind, content);
}

absl::StatusOr<SurfelTile> UnpackSurfels(std::string_view data) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string content, Unwrap(kSurfelsKind, data));
  Eigen::Vector3d origin;
  int32_t columns = 0;
  std::string planes;
  Archive archive{std::string_view(content)};
  archive(origin, columns, planes);
  std::vector<Surfel> surfels = FromPlanes<Surfel>(planes);
  const auto is_sane = [](const Surfel& surfel) {
    return std::isfinite(surfel.x + surfel.y + surfel.z) && surfel.sigma_m > 0;
  };
  if (!archive.Finish().ok() || !origin.allFinite() || columns < 1 ||
      columns > SurfelGrid::kMaxColumns || !std::ranges::all_of(surfels, is_sane)) {
    return Damaged();
  }
  return SurfelTile{origin, SurfelGrid(columns, std::move(surfels))};
}

}  // namespace wayfix
