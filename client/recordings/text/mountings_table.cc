#include "client/recordings/text/mountings_table.h"

#include <algorithm>

#include "client/recordings/io/errors.h"
#include "client/recordings/text/pose_columns.h"

namespace wayfix {
namespace {

constexpr size_t kMaxMountings = 64;
constexpr size_t kColumns = 8;
constexpr const char* kForm = "\"name x y z qx qy qz qw\"";

// A first row with a position alone would pass for a title.
absl::Status CheckTitles(const TableReader& table) {
  for (const Line& line : table.preamble()) {
    if (IsComment(line.text) || !LooksLikeData(line.text)) continue;
    std::vector<std::string> cells = SplitCells(line.text, GuessSeparator(line.text));
    std::erase(cells, "");
    if (cells.size() == 4)
      return Malformed("line %d has no rotation; write %s", line.number, kForm);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<Mounting>> ReadMountings(Input input) {
  WAYFIX_ASSIGN_OR_RETURN(TableReader table, TableReader::Open(std::move(input)));
  WAYFIX_RETURN_IF_ERROR(CheckTitles(table));
  WAYFIX_ASSIGN_OR_RETURN(
      std::vector<Column> columns,
      table.FindColumns(PoseNamesAfter({"name", {"name", "sensor", "lidar", "folder", "frame"}})));
  if (columns.empty()) {
    if (table.width() != kColumns) {
      return Malformed("has %d columns, not the 8 of %s", table.width(), kForm);
    }
    for (size_t i = 0; i < kColumns; ++i) columns.push_back({i});
  }
  std::vector<Mounting> mountings;
  while (mountings.size() <= kMaxMountings) {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<Row> row, table.Next());
    if (!row) return mountings;
    const std::string& name = row->cells[columns[0].index];
    if (std::ranges::count(mountings, name, &Mounting::name) > 0) {
      return Malformed("line %d: %s is given twice", row->line, Quoted(name));
    }
    WAYFIX_ASSIGN_OR_RETURN(const Pose pose, ReadPose(*row, columns, "name"));
    mountings.push_back({name, pose});
  }
  return OverLimit("the file", kMaxMountings, "sensors");
}

}  // namespace wayfix
