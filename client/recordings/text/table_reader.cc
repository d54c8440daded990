#include "client/recordings/text/table_reader.h"

#include <algorithm>
#include <map>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/numbers.h"

namespace wayfix {
namespace {

constexpr size_t kPreviewLines = 200;

// Spreadsheets pad rows with empty cells.
size_t FilledWidth(const std::vector<std::string>& cells) {
  size_t width = cells.size();
  while (width > 0 && cells[width - 1].empty()) --width;
  return width;
}

template <class T>
T Commonest(const std::map<T, size_t>& counts) {
  // The most frequent value. A tie goes to the greatest, which prefers a comma to whitespace and a
  // whole row to a truncated one.
  return std::max_element(counts.rbegin(), counts.rend(),
                          [](const auto& a, const auto& b) { return a.second < b.second; })
      ->first;
}

bool IsUnitSuffix(const std::string& text) {
  constexpr const char* kUnits[] = {"",    "m",    "g",   "ms2", "mps2", "mss", "rads",
                                    "rps", "degs", "dps", "mps", "kmh",  "kph", "mph",
                                    "deg", "rad",  "cm",  "mm",  "ft"};
  return TimeUnitNamed(text) || std::ranges::find(kUnits, text) != std::end(kUnits);
}

// The columns that have the best of `wanted`'s names, with or without a unit after it.
std::vector<Column> Matches(const std::vector<std::string>& cells, const ColumnNames& wanted) {
  std::vector<Heading> headings;
  headings.reserve(cells.size());
  for (const std::string& cell : cells) headings.push_back(ParseHeading(cell));
  std::vector<Column> found;
  for (const std::string& name : wanted.names) {
    for (size_t i = 0; i < headings.size(); ++i) {
      absl::string_view rest = headings[i].name;
      absl::ConsumePrefix(&rest, "field");  // As `rostopic echo -p` writes it.
      if (!absl::ConsumePrefix(&rest, name) || !IsUnitSuffix(std::string(rest))) continue;
      found.push_back({i, rest.empty() ? headings[i].unit : std::string(rest)});
    }
    if (!found.empty()) break;
  }
  return found;
}

}  // namespace

absl::StatusOr<double> Row::Number(size_t column) const {
  if (const std::optional<double> value = ParseNumber(cells[column])) return *value;
  return Malformed("line %d, column %d: %s is not a plain number", line, column + 1,
                   Quoted(cells[column]));
}

absl::StatusOr<TableReader> TableReader::Open(Input input, bool with_blanks) {
  TableReader table(std::move(input));
  std::vector<Line> lines;
  while (lines.size() < kPreviewLines) {
    WAYFIX_ASSIGN_OR_RETURN(std::optional<Line> line, table.NextFilledLine());
    if (!line) break;
    lines.push_back(*std::move(line));
  }
  WAYFIX_RETURN_IF_ERROR(table.DetectShape(lines, with_blanks));
  for (const Line& line : lines) {
    if (table.preview_.empty() && table.IsTitle(line)) {
      table.preamble_.push_back(line);
    } else if (!table.IsAside(line)) {
      WAYFIX_ASSIGN_OR_RETURN(Row row, table.ParseRow(line));
      table.preview_.push_back(std::move(row));
    }
  }
  if (table.preview_.empty()) return Malformed("holds no rows of numbers");
  return table;
}

absl::StatusOr<std::optional<Row>> TableReader::Next() {
  if (previewed_ < preview_.size()) return preview_[previewed_++];
  while (true) {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<Line> line, NextFilledLine());
    if (!line) return std::nullopt;
    if (!IsAside(*line)) return ParseRow(*line);
  }
}

absl::StatusOr<std::vector<Column>> TableReader::FindColumns(
    const std::vector<ColumnNames>& wanted) const {
  // The header is the line that names most of the columns, or else one with a name for each.
  const size_t needed = std::ranges::count(wanted, false, &ColumnNames::optional);
  const Line* header = nullptr;
  size_t best_score = 0;
  for (const Line& line : preamble_) {
    const std::vector<std::string> cells = HeaderCells(line.text);
    const size_t named = std::ranges::count_if(
        wanted, [&](const ColumnNames& names) { return !Matches(cells, names).empty(); });
    const bool fits = FilledWidth(cells) == width_;
    // Prose may hold a few of the names, or as many words as there are columns, by chance.
    const bool qualifies =
        IsComment(line.text) ? 2 * named >= needed && (fits || (named >= 3 && named + 1 >= needed))
                             : named >= 3 || (fits && (named > 0 || separator_ != kWhitespace));
    if (qualifies && 2 * named + fits >= best_score) {
      header = &line;
      best_score = 2 * named + fits;
    }
  }
  std::vector<Column> columns;
  if (header == nullptr) return columns;

  const std::vector<std::string> cells = HeaderCells(header->text);
  for (const ColumnNames& names : wanted) {
    const std::vector<Column> found = Matches(cells, names);
    if (names.optional && (found.empty() || (found.size() == 1 && found[0].index >= width_))) {
      columns.push_back({.present = false});
      continue;
    }
    if (found.size() != 1) {
      return Malformed("line %d: the header %s has %s column for %s; name one \"%s\"",
                       header->number, Quoted(header->text), found.empty() ? "no" : "more than one",
                       names.label, names.label);
    }
    columns.push_back(found[0]);
  }
  if (FilledWidth(cells) != width_) {
    // Columns at the end may be named and left empty.
    const bool all_within =
        std::ranges::all_of(columns, [&](const Column& column) { return column.index < width_; });
    if (!all_within || FilledWidth(cells) < width_ || separator_ == kWhitespace) {
      return Malformed("line %d: the header names %d columns, but the rows have %d%s",
                       header->number, FilledWidth(cells), width_,
                       separator_ == ',' && FilledWidth(cells) < width_
                           ? "; with decimal commas, separate by semicolons"
                           : "");
    }
  }
  return columns;
}

absl::StatusOr<std::optional<Line>> TableReader::NextFilledLine() {
  while (true) {
    WAYFIX_ASSIGN_OR_RETURN(std::optional<Line> line, lines_.Next());
    if (!line) return line;
    line->text = PlainText(line->text);
    if (line->text.find_first_not_of(" \t,;|\"") != std::string::npos) return line;
  }
}

absl::Status TableReader::DetectShape(const std::vector<Line>& lines, bool with_blanks) {
  std::vector<absl::string_view> rows;
  for (const Line& line : lines) {
    if (!IsComment(line.text) && LooksLikeData(line.text)) rows.emplace_back(line.text);
  }
  if (lines.empty()) return Malformed("is empty");
  if (rows.empty()) return Malformed("holds no rows of numbers");

  std::map<char, size_t> separators;
  for (const absl::string_view row : rows) ++separators[GuessSeparator(row)];
  separator_ = Commonest(separators);
  // "7,1500" is one number, unless it stands under two names.
  const auto first = std::ranges::find(lines, rows[0], &Line::text);
  if (first != lines.begin() && SplitCells(rows[0], separator_).size() == 1 &&
      SplitCells(rows[0], ',').size() == 2) {
    const std::vector<std::string> above = SplitCells(std::prev(first)->text, ',');
    if (above.size() == 2 && SplitCells(std::prev(first)->text, kWhitespace).size() <= 2) {
      separator_ = ',';
    }
  }
  std::map<size_t, size_t> widths;
  for (const absl::string_view row : rows) ++widths[FilledWidth(SplitCells(row, separator_))];
  width_ = std::max<size_t>(Commonest(widths), 1);
  if (with_blanks && separator_ != kWhitespace && first != lines.begin()) {
    const size_t named = FilledWidth(SplitCells(std::prev(first)->text, separator_));
    if (SplitCells(rows[0], separator_).size() >= named) width_ = std::max(width_, named);
  }
  return absl::OkStatus();
}

// A title may hold a date or a count, but a damaged first row must not pass for one.
bool TableReader::IsTitle(const Line& line) const {
  if (IsComment(line.text) || !LooksLikeData(line.text)) return true;
  const std::vector<std::string> cells = SplitCells(line.text, separator_);
  const size_t numbers = std::ranges::count_if(cells, [](std::string cell) {
    MakePlain(cell);
    return ParseNumber(cell).has_value();
  });
  return FilledWidth(cells) != width_ && numbers < std::min<size_t>(FilledWidth(cells), 4);
}

// Files joined end to end repeat their header.
bool TableReader::IsAside(const Line& line) const {
  return IsComment(line.text) ||
         std::ranges::find(preamble_, line.text, &Line::text) != preamble_.end();
}

std::vector<std::string> TableReader::HeaderCells(absl::string_view line) const {
  if (line[0] != '"') line.remove_prefix(std::min(line.find_first_not_of("#%/ \t"), line.size()));
  if (const size_t label = line.find(": "); label != absl::string_view::npos) {
    line.remove_prefix(label + 2);  // As in "# Format: t x y z".
  }
  for (const char separator : {separator_, '\t', ',', ';', kWhitespace}) {
    std::vector<std::string> cells = SplitCells(line, separator);
    if (FilledWidth(cells) == width_) return cells;
  }
  return SplitCells(line, separator_);
}

absl::StatusOr<Row> TableReader::ParseRow(const Line& line) {
  Row row{line.number, SplitCells(line.text, separator_)};
  const size_t filled = FilledWidth(row.cells);
  if (row.cells.size() < width_ || filled > width_) {
    return Malformed("line %d has %d columns where the others have %d: %s", line.number, filled,
                     width_, Quoted(line.text));
  }
  row.cells.resize(width_);
  for (std::string& cell : row.cells) {
    const Spelling spelling = MakePlain(cell);
    decimal_points_ = decimal_points_ || spelling.decimal_mark == '.';
    decimal_commas_ = decimal_commas_ || spelling.decimal_mark == ',';
    if (spelling.doubtful) doubtful_line_ = line.number;
  }
  if (decimal_points_ && decimal_commas_ && doubtful_line_ != 0) {
    return Malformed(
        "line %d: a number such as 1.234 or 1,234 is ambiguous, since the file has both "
        "decimal marks; use one, and no thousands separators",
        doubtful_line_);
  }
  return row;
}

}  // namespace wayfix
