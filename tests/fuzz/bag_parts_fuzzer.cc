// Links: wayfix_recordings_bags
//
// The input is rosbag2's metadata.yaml, and each of its words is also the name of a file.

#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <string>

#include "absl/strings/str_split.h"
#include "client/recordings/bags/bag_parts.h"
#include "client/recordings/io/output_file.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string text(data, data + size);
  std::vector<std::filesystem::path> files;
  std::vector<wayfix::BagPart> parts;
  for (const absl::string_view word : absl::StrSplit(text, absl::ByAnyChar(" \n"))) {
    if (!wayfix::IsBagFileName(std::string(word))) continue;
    parts.push_back({files.emplace_back(std::string(word))});
    if (wayfix::NamesFollow(files.back(), files.back())) std::abort();
  }
  const std::vector<size_t> breaks = wayfix::FindBreaks(parts, /*by_name=*/true);
  if (!breaks.empty() && wayfix::SeveralBags(parts, breaks).ok()) std::abort();

  const std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("wayfix-fuzz-" + std::to_string(getpid()));
  if (!wayfix::ReplaceFile(path, text).ok()) std::abort();
  wayfix::PartsInMetadata(path, files);
  std::filesystem::remove(path);
  return 0;
}
