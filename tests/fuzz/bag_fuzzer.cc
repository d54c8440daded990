// Links: wayfix_recordings
//
// ROS 1 bags, MCAP, SQLite and their compression, all the way to the report of `wayfix inspect`.

#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <string>

#include "client/recordings/inspect.h"
#include "client/recordings/io/output_file.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("wayfix-fuzz-" + std::to_string(getpid()));
  if (!wayfix::ReplaceFile(path, {reinterpret_cast<const char*>(data), size}).ok()) std::abort();
  const absl::StatusOr<wayfix::Inspection> inspection = wayfix::Inspect(path, {});
  if (inspection.ok() && (ToText(*inspection).empty() || ToJson(*inspection).empty())) std::abort();
  std::filesystem::remove(path);
  return 0;
}
