#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/scan/cloud.h"

namespace wayfix {

enum class MapFormat { kPcd, kPly };

// The format for "pcd", "ply" or a file name that ends in one, in any letter case.
absl::StatusOr<MapFormat> MapFormatOf(std::string_view name);

// A whole file with x, y, z and intensity. Coordinates are float32, which every tool reads, unless
// that would cost more than a quarter of a millimetre; then they are float64.
std::string EncodeMapFile(const MapCloud& points, MapFormat format);

}  // namespace wayfix
