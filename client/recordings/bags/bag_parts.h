#pragma once

// Tells the parts of one split bag from separate recordings that lie side by side.

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "client/recordings/bags/bag_file.h"

namespace wayfix {

// Stands between the first and the last part, to name a run of files: "drive_0.bag..drive_7.bag".
inline constexpr absl::string_view kPartRange = "..";

struct BagPart {
  std::filesystem::path path;
  std::optional<LogSpan> span;  // Absent if it has no messages, or does not open.
};

bool IsBagFileName(const std::filesystem::path& path);

// Whether `next` has the name that a recorder gives the part after `part`: one number is one
// higher, and only a date differs besides.
bool NamesFollow(const std::filesystem::path& part, const std::filesystem::path& next);

// Takes files in order, and returns the index of each one that starts another recording than the
// one before. With `by_name` false, only their times count.
std::vector<size_t> FindBreaks(const std::vector<BagPart>& parts, bool by_name);

// The error for files that are several recordings. It names each as it can be opened.
absl::Status SeveralBags(const std::vector<BagPart>& parts, const std::vector<size_t>& breaks);

// The parts that rosbag2's metadata.yaml lists, in its order, in which those that are absent are
// included. Empty unless it can be read and lists all of `files`.
std::vector<std::filesystem::path> PartsInMetadata(const std::filesystem::path& metadata,
                                                   const std::vector<std::filesystem::path>& files);

}  // namespace wayfix
