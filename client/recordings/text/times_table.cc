#include "client/recordings/text/times_table.h"

#include <cmath>
#include <utility>

#include "client/recordings/io/errors.h"
#include "client/recordings/text/stamp_column.h"

namespace wayfix {
namespace {

// Whether the whole parts of a column's numbers go up by one from row to row.
bool CountsRows(const TableReader& table, size_t column) {
  const std::vector<Row>& rows = table.preview();
  const std::optional<double> first = ParseNumber(rows[0].cells[column]);
  for (size_t i = 0; i < rows.size(); ++i) {
    const std::optional<double> value = ParseNumber(rows[i].cells[column]);
    if (!first || !value || std::floor(*value) != std::floor(*first) + i) return false;
  }
  return rows.size() > 1;
}

absl::StatusOr<Column> FindStamps(const TableReader& table) {
  const absl::StatusOr<std::vector<Column>> named = table.FindColumns({StampNames()});
  if (named.ok() && !named->empty()) return named->front();

  const Row& first = table.preview()[0];
  if (table.width() == 1) {
    if (!table.has_decimal_commas() || !CountsRows(table, 0)) return Column{};
    return Malformed(
        "line %d: the comma may be a decimal mark, or part an index from a stamp; use a "
        "decimal point, or add the header \"index,timestamp\"",
        first.line);
  }
  std::vector<size_t> candidates;
  for (size_t i = 0; i < table.width(); ++i) {
    if (ParseNumber(first.cells[i]) && !CountsRows(table, i)) candidates.push_back(i);
  }
  if (candidates.size() == 1) return Column{candidates[0]};
  return Malformed(
      "line %d has %d columns, and which holds the stamps is not clear; keep one stamp "
      "a line without thousands separators, or name its column \"timestamp\"",
      first.line, table.width());
}

}  // namespace

absl::StatusOr<ScanTimes> ReadScanTimes(Input input) {
  WAYFIX_ASSIGN_OR_RETURN(TableReader table, TableReader::Open(std::move(input)));
  WAYFIX_ASSIGN_OR_RETURN(const Column column, FindStamps(table));
  WAYFIX_ASSIGN_OR_RETURN(const StampColumn stamps,
                          StampColumn::Detect(table, column, kLongestScanStepS));
  ScanTimes times{{}, stamps.unit(), table.preview()[0].line};
  while (times.stamps_ns.size() <= kMaxScanFiles) {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<Row> row, table.Next());
    if (!row) return times;
    WAYFIX_ASSIGN_OR_RETURN(times.stamps_ns.emplace_back(), stamps.Read(*row));
  }
  return OverLimit("the file", kMaxScanFiles, "stamps");
}

}  // namespace wayfix
