#include "client/recordings/grid/grid_files.h"

#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/recordings/io/output_file.h"
#include "core/base/status.h"

namespace wayfix {
namespace {

// A map server takes 1 - shade / 255 for the chance that a cell is occupied. The usual grey of
// unknown cells gives 0.19608, so with Nav2's usual free_thresh of 0.25 they would load as free.
constexpr uint8_t kShades[] = {205, 254, 0};  // By OccupancyGrid::Cell.
constexpr char kThresholds[] = "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";

std::string EncodePgm(const OccupancyGrid& grid) {
  std::string file = absl::StrFormat("P5\n%d %d\n255\n", grid.width, grid.height);
  file.reserve(file.size() + grid.cells.size());
  // An image starts with its top row.
  for (size_t y = grid.height; y-- > 0;) {
    for (size_t i = y * grid.width; i < (y + 1) * grid.width; ++i)
      file += static_cast<char>(kShades[static_cast<int>(grid.cells[i])]);
  }
  return file;
}

std::string YamlString(const std::string& text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\' || absl::ascii_iscntrl(letter)) {
      absl::StrAppendFormat(&quoted, "\\x%02X", letter);
    } else {
      quoted += letter;
    }
  }
  return quoted + '"';
}

}  // namespace

absl::Status WriteGridFiles(const std::filesystem::path& yaml, const std::filesystem::path& pgm,
                            const OccupancyGrid& grid) {
  WAYFIX_RETURN_IF_ERROR(ReplaceFile(pgm, EncodePgm(grid)));
  return ReplaceFile(
      yaml,
      absl::StrFormat("image: %s\nmode: trinary\nresolution: %.9g\norigin: [%.6f, %.6f, 0]\n%s",
                      YamlString(pgm.filename()), grid.cell_m, grid.origin.x(), grid.origin.y(),
                      kThresholds));
}

}  // namespace wayfix
