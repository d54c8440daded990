#pragma once

#include <filesystem>

#include "absl/status/statusor.h"
#include "core/scan/cloud.h"

namespace wayfix {

// The finite points of a PCD or PLY file, in double precision.
absl::StatusOr<MapCloud> ReadMapFile(const std::filesystem::path& path);

// Writes PCD or PLY, by the name's ending. A failure leaves an earlier file as it was.
absl::Status WriteMapFile(const std::filesystem::path& path, const MapCloud& points);

}  // namespace wayfix
