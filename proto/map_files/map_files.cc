#include "proto/map_files/map_files.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "proto/map_files/las_writer.h"

namespace wayfix {
namespace {

static_assert(std::endian::native == std::endian::little);

// Below this, float32 rounds by at most 0.25 mm.
constexpr double kFloat32ReachM = 8192;

template <class Coordinate>
void AppendBinary(const MapCloud& points, std::string& file) {
  const auto append = [&](auto value) {
    file.append(reinterpret_cast<const char*>(&value), sizeof value);
  };
  file.reserve(file.size() + points.size() * (3 * sizeof(Coordinate) + sizeof(float)));
  for (const MapPoint& point : points) {
    for (const double value : {point.x, point.y, point.z}) append(static_cast<Coordinate>(value));
    append(point.intensity);
  }
}

// Float64 goes as text, since many PCD readers take binary float64 for zero.
std::string EncodePcd(const MapCloud& points, bool wide) {
  std::string file = absl::StrFormat(
      "VERSION 0.7\nFIELDS x y z intensity\nSIZE %1$d %1$d %1$d 4\nTYPE F F F F\nCOUNT 1 1 1 1\n"
      "WIDTH %2$d\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS %2$d\nDATA %3$s\n",
      wide ? 8 : 4, points.size(), wide ? "ascii" : "binary");
  if (!wide) {
    AppendBinary<float>(points, file);
    return file;
  }
  for (const MapPoint& point : points) {
    absl::StrAppendFormat(&file, "%.4f %.4f %.4f %g\n", point.x, point.y, point.z, point.intensity);
  }
  return file;
}

std::string EncodePly(const MapCloud& points, bool wide) {
  std::string file = absl::StrFormat(
      "ply\nformat binary_little_endian 1.0\nelement vertex %1$d\nproperty %2$s x\n"
      "property %2$s y\nproperty %2$s z\nproperty float intensity\nend_header\n",
      points.size(), wide ? "double" : "float");
  wide ? AppendBinary<double>(points, file) : AppendBinary<float>(points, file);
  return file;
}

}  // namespace

absl::StatusOr<MapFormat> MapFormatOf(std::string_view name, std::string_view las_version) {
  const std::string ending = absl::AsciiStrToLower(std::string(name.substr(name.rfind('.') + 1)));
  if (ending == "pcd") return MapFormat::kPcd;
  if (ending == "ply") return MapFormat::kPly;
  if (ending == "laz") {
    return absl::InvalidArgumentError(
        "LAZ is not written: write .las, and compress that with `laszip -i MAP.las`");
  }
  if (ending != "las") {
    return absl::InvalidArgumentError(
        absl::StrFormat("\"%s\" names no map format: use .las, .pcd or .ply", std::string(name)));
  }
  if (las_version == "1.2") return MapFormat::kLas12;
  if (las_version == "1.3") return MapFormat::kLas13;
  if (las_version == "1.4") return MapFormat::kLas14;
  return absl::InvalidArgumentError("the version of LAS must be 1.2, 1.3 or 1.4");
}

const char* EndingOf(MapFormat format) {
  if (format == MapFormat::kPcd) return "pcd";
  return format == MapFormat::kPly ? "ply" : "las";
}

std::string EncodeMapFile(const MapCloud& points, MapFormat format) {
  if (format == MapFormat::kLas12) return EncodeLas(points, 2);
  if (format == MapFormat::kLas13) return EncodeLas(points, 3);
  if (format == MapFormat::kLas14) return EncodeLas(points, 4);
  const bool wide = std::ranges::any_of(points, [](const MapPoint& point) {
    return std::max({std::abs(point.x), std::abs(point.y), std::abs(point.z)}) >= kFloat32ReachM;
  });
  return format == MapFormat::kPcd ? EncodePcd(points, wide) : EncodePly(points, wide);
}

}  // namespace wayfix
