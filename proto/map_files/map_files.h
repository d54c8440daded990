#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/scan/cloud.h"

namespace wayfix {

enum class MapFormat { kPcd, kPly, kLas12, kLas13, kLas14 };

// The version of LAS that every tool reads.
inline constexpr char kDefaultLasVersion[] = "1.2";

// The format for "pcd", "ply", "las" or a file name that ends in one, in any letter case.
absl::StatusOr<MapFormat> MapFormatOf(std::string_view name,
                                      std::string_view las_version = kDefaultLasVersion);
// Without a dot.
const char* EndingOf(MapFormat format);

// A whole file with x, y, z and intensity. In PCD and PLY, coordinates are float32, which every
// tool reads, unless that would cost more than a quarter of a millimetre; then they are float64.
std::string EncodeMapFile(const MapCloud& points, MapFormat format);

}  // namespace wayfix
