#pragma once

#include <filesystem>

#include "client/recordings/grid/occupancy_grid.h"

namespace wayfix {

// Writes the two files that the map servers of Nav2 and ROS 1 load.
absl::Status WriteGridFiles(const std::filesystem::path& yaml, const std::filesystem::path& pgm,
                            const OccupancyGrid& grid);

}  // namespace wayfix
