#pragma once

#include <filesystem>
#include <string>

#include "client/recordings/clouds/point_table.h"
#include "client/recordings/io/warnings.h"

namespace wayfix {

// The usual endings of scans, in lower case. ReadCloudFile takes these and .las.
inline constexpr const char* kCloudEndings[] = {".bin", ".pcd", ".ply"};

// A path's ending in lower case, with its dot.
std::string EndingOf(const std::filesystem::path& path);

// Reads a file by its ending. Errors and warnings name it.
absl::StatusOr<PointTable> ReadCloudFile(const std::filesystem::path& path,
                                         Warnings* warnings = nullptr);

// Each takes a whole file. Of a field with several values a point, the first is kept.
absl::StatusOr<PointTable> ParsePcd(std::string bytes);
absl::StatusOr<PointTable> ParsePly(std::string bytes);
// In metres, without the points that are marked as withheld. LAZ is an error that gives advice.
absl::StatusOr<PointTable> ParseLas(absl::string_view bytes, Warnings& warnings);
// Float32 x, y, z and intensity, then any others, with no header.
absl::StatusOr<PointTable> ParseKittiBin(std::string bytes, size_t floats_per_point = 4);

}  // namespace wayfix
