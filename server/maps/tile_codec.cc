#include "server/maps/tile_codec.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "core/base/archive.h"
#include "core/base/status.h"
#include "server/compression/columns.h"

namespace wayfix {
namespace {

constexpr char kPointsKind = 'P', kSurfelsKind = 'S', kCoverageKind = 'C';
constexpr uint8_t kVersion = 2;
constexpr double kStepsPerM = 65536 / kTileSizeM;

absl::Status Damaged() { return absl::DataLossError("a stored map tile is damaged"); }

// The content of every piece is its own fields, and then an array of records.
template <class Record, class... Fields>
std::string Wrap(char kind, const std::vector<Record>& records, Fields... fields) {
  std::string content;
  std::string bytes(records.size() * sizeof(Record), '\0');
  std::copy_n(reinterpret_cast<const char*>(records.data()), bytes.size(), bytes.data());
  Archive archive(&content);
  archive(fields..., bytes);
  return std::string{kind, kVersion} + CompressRecords(content, records.size(), sizeof(Record));
}

template <class Record, class... Fields>
absl::StatusOr<std::vector<Record>> Unwrap(char kind, std::string_view data, Fields&... fields) {
  if (data.size() < 2 || data[0] != kind) return Damaged();
  const auto version = static_cast<uint8_t>(data[1]);
  if (version < 1 || version > kVersion) {
    return absl::FailedPreconditionError(absl::StrCat("a map tile has format version ", version,
                                                      ", and this release reads 1 to ", kVersion));
  }
  const std::optional<std::string> content =
      version == 1 ? DecompressFrame(data.substr(2)) : DecompressColumns(data.substr(2));
  if (!content) return Damaged();
  std::string bytes;
  Archive archive{std::string_view(*content)};
  archive(fields..., bytes);
  if (!archive.Finish().ok()) return Damaged();

  const size_t count = bytes.size() / sizeof(Record);
  std::vector<Record> records(count);
  auto* const to = reinterpret_cast<char*>(records.data());
  if (version > 1) std::copy_n(bytes.data(), count * sizeof(Record), to);
  for (size_t byte = 0; version == 1 && byte < sizeof(Record); ++byte) {
    for (size_t i = 0; i < count; ++i) to[i * sizeof(Record) + byte] = bytes[byte * count + i];
  }
  return records;
}

// Coordinates are rounded down and decoded to the middle of their step, so a point stays in its
// tile.
int64_t ToSteps(double coordinate_m) {
  return static_cast<int64_t>(std::floor(coordinate_m * kStepsPerM));
}
double ToMetres(double steps) { return (steps + 0.5) / kStepsPerM; }

// Points are sorted along a Morton curve, so that the step from one to the next is small.
struct PackedPoint {
  // In parts, to avoid padding. The code interleaves x and y, in steps from the tile's corner, with
  // the low 16 bits of z, in steps above the piece's lowest point.
  std::array<uint32_t, 2> code_step;
  uint32_t high_z;
  float intensity, weight;
};
static_assert(sizeof(PackedPoint) == 20);

struct PackedPointV1 {
  uint16_t x, y;
  std::array<uint16_t, 4> z;
  float intensity, weight;
};

// Puts two zero bits after each of the low 16.
uint64_t Spread(uint64_t value) {
  value &= 0xffff;
  value = (value | value << 16) & 0x0000ff0000ff;
  value = (value | value << 8) & 0x00f00f00f00f;
  value = (value | value << 4) & 0x0c30c30c30c3;
  return (value | value << 2) & 0x249249249249;
}

uint64_t Gather(uint64_t code) {
  code &= 0x249249249249;
  code = (code | code >> 2) & 0x0c30c30c30c3;
  code = (code | code >> 4) & 0x00f00f00f00f;
  code = (code | code >> 8) & 0x0000ff0000ff;
  return (code | code >> 16) & 0xffff;
}

struct PlacedPoint {
  uint64_t code;
  uint32_t high_z;
  uint32_t index;
};

// By high_z, then by code. A radix sort takes a third of the time of std::sort.
void SortAlongCurve(std::vector<PlacedPoint>& points) {
  std::vector<PlacedPoint> sorted(points.size());
  for (int shift = 0; shift < 48; shift += 8) {
    std::array<uint32_t, 256> starts{};
    for (const PlacedPoint& point : points) ++starts[point.code >> shift & 255];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const PlacedPoint& point : points) sorted[starts[point.code >> shift & 255]++] = point;
    points.swap(sorted);
  }
  if (!std::ranges::is_sorted(points, {}, &PlacedPoint::high_z)) {
    std::ranges::stable_sort(points, {}, &PlacedPoint::high_z);
  }
}

MapPoint PointAt(TileKey key, double x, double y, double z, float intensity, float weight) {
  return {key.x * kTileSizeM + ToMetres(x), key.y * kTileSizeM + ToMetres(y), ToMetres(z),
          intensity, weight};
}

absl::StatusOr<MapCloud> UnpackPointsV1(TileKey key, std::string_view data) {
  int64_t floor = 0;
  WAYFIX_ASSIGN_OR_RETURN(const auto records, Unwrap<PackedPointV1>(kPointsKind, data, floor));
  MapCloud points;
  points.reserve(records.size());
  for (const PackedPointV1& packed : records) {
    const double z = static_cast<double>(floor) + std::bit_cast<int64_t>(packed.z);
    points.push_back(PointAt(key, packed.x, packed.y, z, packed.intensity, packed.weight));
  }
  return points;
}

}  // namespace

std::map<TileKey, MapCloud> SplitIntoTiles(const MapCloud& points) {
  std::map<TileKey, MapCloud> tiles;
  auto tile = tiles.end();  // Nearly always the next point's too.
  for (const MapPoint& point : points) {
    if (!IsStorable(point)) continue;
    const TileKey key = TileOf(point);
    if (tile == tiles.end() || tile->first != key) tile = tiles.try_emplace(key).first;
    tile->second.push_back(point);
  }
  return tiles;
}

std::string PackPoints(std::span<const MapPoint> points) {
  int64_t floor = kMaxInt64;
  for (const MapPoint& point : points) floor = std::min(floor, ToSteps(point.z));
  std::vector<PlacedPoint> order;
  order.reserve(points.size());
  for (const MapPoint& point : points) {
    const int64_t z = ToSteps(point.z) - floor;
    order.push_back({Spread(ToSteps(point.x)) | Spread(ToSteps(point.y)) << 1 | Spread(z) << 2,
                     static_cast<uint32_t>(z >> 16), static_cast<uint32_t>(order.size())});
  }
  SortAlongCurve(order);
  std::vector<PackedPoint> packed;
  packed.reserve(points.size());
  for (uint64_t previous = 0; const auto& [code, high_z, index] : order) {
    packed.push_back({std::bit_cast<std::array<uint32_t, 2>>(code - std::exchange(previous, code)),
                      high_z, points[index].intensity, points[index].weight});
  }
  return Wrap(kPointsKind, packed, floor);
}

absl::StatusOr<MapCloud> UnpackPoints(TileKey key, std::string_view data) {
  if (data.size() > 1 && data[1] == 1) return UnpackPointsV1(key, data);
  int64_t floor = 0;
  WAYFIX_ASSIGN_OR_RETURN(const auto records, Unwrap<PackedPoint>(kPointsKind, data, floor));
  MapCloud points;
  points.reserve(records.size());
  for (uint64_t code = 0; const PackedPoint& packed : records) {
    code += std::bit_cast<uint64_t>(packed.code_step);
    const double z =
        static_cast<double>(floor) + (uint64_t{packed.high_z} << 16 | Gather(code >> 2));
    points.push_back(
        PointAt(key, Gather(code), Gather(code >> 1), z, packed.intensity, packed.weight));
  }
  return points;
}

void SnapToStoredPrecision(MapPoint& point) {
  for (double* coordinate : {&point.x, &point.y, &point.z}) {
    *coordinate = ToMetres(ToSteps(*coordinate));
  }
}

std::vector<TilePiece> PackTiles(const MapCloud& points, int64_t sequence) {
  std::vector<TilePiece> pieces;
  for (const auto& [key, tile] : SplitIntoTiles(points)) {
    pieces.push_back({key, sequence, PackPoints(tile)});
  }
  return pieces;
}

std::string PackSurfels(const SurfelTile& tile) {
  return Wrap(kSurfelsKind, tile.grid.surfels(), tile.origin, int32_t{tile.grid.columns()});
}

absl::StatusOr<SurfelTile> UnpackSurfels(std::string_view data) {
  Eigen::Vector3d origin;
  int32_t columns = 0;
  WAYFIX_ASSIGN_OR_RETURN(auto surfels, Unwrap<Surfel>(kSurfelsKind, data, origin, columns));
  const auto is_sane = [](const Surfel& surfel) {
    return std::isfinite(surfel.x + surfel.y + surfel.z) && surfel.sigma_m > 0;
  };
  if (!origin.allFinite() || columns < 1 || columns > SurfelGrid::kMaxColumns ||
      !std::ranges::all_of(surfels, is_sane)) {
    return Damaged();
  }
  return SurfelTile{origin, SurfelGrid(columns, std::move(surfels))};
}

bool IsCoverage(std::string_view data) { return data.starts_with(kCoverageKind); }

std::string PackCoverage(const Coverage& coverage) {
  std::vector<uint32_t> steps(coverage.cubes.size());
  std::adjacent_difference(coverage.cubes.begin(), coverage.cubes.end(), steps.begin());
  return Wrap(kCoverageKind, steps, coverage.map_layer, coverage.T_map_odometry);
}

absl::StatusOr<Coverage> UnpackCoverage(std::string_view data) {
  Coverage coverage;
  WAYFIX_ASSIGN_OR_RETURN(auto steps, Unwrap<uint32_t>(kCoverageKind, data, coverage.map_layer,
                                                       coverage.T_map_odometry));
  std::partial_sum(steps.begin(), steps.end(), std::inserter(coverage.cubes, coverage.cubes.end()));
  return coverage;
}

}  // namespace wayfix
