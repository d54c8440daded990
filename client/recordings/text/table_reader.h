#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/recordings/text/cells.h"
#include "client/recordings/text/line_reader.h"

namespace wayfix {

struct Row {
  size_t line = 0;
  std::vector<std::string> cells;  // As many as the table is wide; numbers have a decimal point.

  // Refuses a cell that is not a number. NaN and infinity are numbers here.
  absl::StatusOr<double> Number(size_t column) const;
};

// A column to look for.
struct ColumnNames {
  std::string label;               // For messages.
  std::vector<std::string> names;  // As ParseHeading gives them, the best first.
  bool optional = false;
};

struct Column {
  size_t index = 0;
  std::string unit;     // What the heading declares, as ParseHeading gives it.
  bool present = true;  // Only an optional one can be absent.
};

// A table of numbers as people save it, read in constant memory: with any usual separator and
// decimal mark, and with or without a title, a header, comments and blank lines.
class TableReader {
 public:
  // Refuses a file without rows. `with_blanks`: most rows may leave their last cells empty.
  static absl::StatusOr<TableReader> Open(Input input, bool with_blanks = false);

  size_t width() const { return width_; }
  bool has_decimal_commas() const { return decimal_commas_; }
  // The lines above the first row.
  const std::vector<Line>& preamble() const { return preamble_; }
  // The first rows, at least one. Next() gives them too.
  const std::vector<Row>& preview() const { return preview_; }

  // Where the header has each of `wanted`. Empty if there is no header; an error if there is one
  // that lacks a column or does not fit the rows.
  absl::StatusOr<std::vector<Column>> FindColumns(const std::vector<ColumnNames>& wanted) const;

  absl::StatusOr<std::optional<Row>> Next();

 private:
  explicit TableReader(Input input) : lines_(std::move(input)) {}

  absl::StatusOr<std::optional<Line>> NextFilledLine();
  absl::Status DetectShape(const std::vector<Line>& lines, bool with_blanks);
  bool IsTitle(const Line& line) const;
  bool IsAside(const Line& line) const;
  std::vector<std::string> HeaderCells(absl::string_view line) const;
  absl::StatusOr<Row> ParseRow(const Line& line);

  LineReader lines_;
  char separator_ = kWhitespace;
  bool decimal_points_ = false;
  bool decimal_commas_ = false;
  size_t doubtful_line_ = 0;  // The last with a number whose mark could part thousands.
  size_t width_ = 0;
  std::vector<Line> preamble_;
  std::vector<Row> preview_;
  size_t previewed_ = 0;
};

}  // namespace wayfix
