#pragma once

#include <filesystem>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace wayfix {

// The files of one recording.
struct Layout {
  bool is_bag = false;
  std::vector<std::filesystem::path> files;  // Scans, or the parts of a bag, in natural order.
  std::filesystem::path times, imu, wheels, gnss, mountings;  // Empty where there is none.
  // In place of `files`, for a rig: the folders beside mountings.txt that hold scans.
  std::vector<std::filesystem::path> lidar_folders;
  size_t passed_over = 0;  // Clouds of another kind, beside the scans.
  bool joined = false;     // The user or rosbag2's metadata says that the files are one bag.
};

// Finds the recording at `path`: a file, a folder that has one recording in it or below it, or the
// parts of a bag as FOLDER/FIRST..LAST.
absl::StatusOr<Layout> FindLayout(const std::filesystem::path& path);

// Orders runs of digits by their value, so that "2" comes before "10".
bool NaturalLess(absl::string_view a, absl::string_view b);

}  // namespace wayfix
