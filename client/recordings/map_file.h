#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/recordings/grid/grid_options.h"
#include "client/recordings/io/warnings.h"
#include "core/scan/cloud.h"
#include "proto/map_files/map_files.h"

namespace wayfix {

// The finite points of a LAS, PCD or PLY file, in double precision.
absl::StatusOr<MapCloud> ReadMapFile(const std::filesystem::path& path,
                                     Warnings* warnings = nullptr);

struct MapFileOptions {
  std::string las_version = kDefaultLasVersion;
  GridOptions grid;
};

// Whether the name ends in .yaml, .yml or .pgm, and so asks for an occupancy grid.
bool NamesGrid(const std::filesystem::path& path);

// The files that WriteMapFile would write, or why it would refuse: one, or a grid's YAML and PGM.
absl::StatusOr<std::vector<std::filesystem::path>> MapFilesFor(const std::filesystem::path& path,
                                                               const MapFileOptions& options);

// Writes LAS, PCD, PLY or a grid, by the name's ending. A failure leaves an earlier file as it was.
absl::Status WriteMapFile(const std::filesystem::path& path, const MapCloud& points,
                          const MapFileOptions& options = {});

}  // namespace wayfix
