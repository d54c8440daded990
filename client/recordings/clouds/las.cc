// The LAS format of the ASPRS, versions 1.0 to 1.4.

#include <Eigen/Core>
#include <cmath>

#include "absl/strings/match.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/clouds/las_units.h"
#include "client/recordings/io/byte_reader.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

// The least size of a point, by its format.
constexpr uint16_t kLasPointBytes[] = {20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67};
constexpr uint8_t kFirstWideFormat = 6;
constexpr uint8_t kCompressedBits = 0xC0;  // LASzip sets one of them in the format.

struct LasHeader {
  uint16_t size = 0;
  uint32_t points_start = 0;
  uint32_t records = 0;
  uint8_t format = 0;
  uint16_t point_bytes = 0;
  uint64_t points = 0;
  Eigen::Array3d scale, offset;
  uint64_t extended_records_start = 0;
  uint32_t extended_records = 0;
};

absl::StatusOr<LasHeader> ParseLasHeader(absl::string_view bytes) {
  ByteReader reader(bytes);
  if (reader.Bytes(4) != "LASF")
    return Malformed("is no LAS file: it starts with %s", Quoted(bytes.substr(0, 4)));
  reader.Bytes(20);  // Ids and flags.
  const auto major = reader.Number<uint8_t>();
  const auto minor = reader.Number<uint8_t>();
  reader.Bytes(68);  // Who made it, and when.
  LasHeader header;
  header.size = reader.Number<uint16_t>();
  header.points_start = reader.Number<uint32_t>();
  header.records = reader.Number<uint32_t>();
  header.format = reader.Number<uint8_t>();
  header.point_bytes = reader.Number<uint16_t>();
  header.points = reader.Number<uint32_t>();
  reader.Bytes(20);  // The points of each return.
  for (double& value : header.scale) value = reader.Number<double>();
  for (double& value : header.offset) value = reader.Number<double>();
  reader.Bytes(48);  // The bounds.
  if (minor >= 4) {
    reader.Bytes(8);  // Where the waveforms are.
    header.extended_records_start = reader.Number<uint64_t>();
    header.extended_records = reader.Number<uint32_t>();
    if (const auto points = reader.Number<uint64_t>(); points > 0) header.points = points;
  }
  if (!reader.ok()) return Malformed("is cut short within its LAS header");
  if ((header.format & kCompressedBits) != 0) {
    return Malformed(
        "is compressed (LAZ). Convert it to LAS first, with `laszip -i IN.laz -o OUT.las`, `pdal "
        "translate IN.laz OUT.las`, or `laspy decompress IN.laz` after `pip install "
        "\"laspy[lazrs,cli]\"`");
  }
  if (major != 1 || minor > 4)
    return Malformed("is of LAS version %d.%d, and 1.0 to 1.4 are read", major, minor);
  if (header.format >= std::size(kLasPointBytes))
    return Malformed("has LAS point format %d, and 0 to 10 are read", header.format);
  if (header.point_bytes < kLasPointBytes[header.format] ||
      header.points_start < reader.position() || !header.offset.allFinite() ||
      !header.scale.allFinite() || (header.scale == 0).any()) {
    return Malformed("its LAS header is damaged: the points' size, start or scale is impossible");
  }
  return header;
}

// Variable length records come before the points, and extended ones after them.
template <class Length>
void ReadLasUnits(absl::string_view bytes, uint64_t start, uint32_t count, LasUnits& units) {
  ByteReader reader(bytes);
  reader.Bytes(start);
  for (uint32_t i = 0; i < count && reader.ok(); ++i) {
    reader.Bytes(2);
    const absl::string_view user = reader.Bytes(16);
    const auto id = reader.Number<uint16_t>();
    const auto length = reader.Number<Length>();
    reader.Bytes(32);  // Its description.
    const absl::string_view content = reader.Bytes(length);
    if (absl::StartsWith(user, "LASF_Projection")) units.Read(id, content);
  }
}

}  // namespace

absl::StatusOr<PointTable> ParseLas(absl::string_view bytes, Warnings& warnings) {
  WAYFIX_ASSIGN_OR_RETURN(const LasHeader header, ParseLasHeader(bytes));
  if (header.points > kMaxCloudPoints) return OverLimit("the cloud", kMaxCloudPoints, "points");
  const absl::string_view data = bytes.substr(std::min<size_t>(header.points_start, bytes.size()));
  if (data.size() / header.point_bytes < header.points) {
    return Malformed("is cut short: it holds %d of its %d points", data.size() / header.point_bytes,
                     header.points);
  }
  LasUnits units;
  ReadLasUnits<uint16_t>(bytes, header.size, header.records, units);
  ReadLasUnits<uint64_t>(bytes, header.extended_records_start, header.extended_records, units);
  const Eigen::Array3d to_metres(units.horizontal_m(), units.horizontal_m(), units.vertical_m());

  const bool wide = header.format >= kFirstWideFormat;
  const uint8_t withheld_bit = wide ? 0x04 : 0x80;
  const bool has_time = header.format != 0 && header.format != 2;
  std::vector<std::string> names = {"x", "y", "z", "intensity"};
  if (has_time) names.emplace_back("gps_time");
  std::vector<double> rows;
  rows.reserve(header.points * names.size());
  // Some programs call any system that they do not know geographic.
  bool in_degrees = units.geographic();
  for (uint64_t i = 0; i < header.points; ++i) {
    const char* const point = &data[i * header.point_bytes];
    if ((point[15] & withheld_bit) != 0) continue;
    for (ptrdiff_t axis = 0; axis < 3; ++axis) {
      const double value =
          LoadNumber<int32_t>(point + 4 * axis, false) * header.scale[axis] + header.offset[axis];
      in_degrees = in_degrees && (axis == 2 || std::abs(value) <= 360);
      rows.push_back(value * to_metres[axis]);
    }
    rows.push_back(LoadNumber<uint16_t>(point + 12, false));
    if (has_time) rows.push_back(LoadNumber<double>(point + (wide ? 22 : 20), false));
  }
  if (in_degrees && !rows.empty()) {
    return Malformed(
        "its x and y are longitude and latitude. Project it to metres first, as to its UTM zone "
        "with `pdal translate IN.las OUT.las reprojection "
        "--filters.reprojection.out_srs=EPSG:...`");
  }
  if ((to_metres != 1).any()) {
    warnings.Add(absl::StrFormat("its units, %.7g m across and %.7g m up, are converted to metres",
                                 units.horizontal_m(), units.vertical_m()));
  }
  if (const uint64_t withheld = header.points - rows.size() / names.size(); withheld > 0) {
    warnings.Add(absl::StrFormat("%d points that it marks as withheld are left out", withheld));
  }
  return PointTable::FromRows(names, rows);
}

}  // namespace wayfix
