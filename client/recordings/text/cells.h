#pragma once

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace wayfix {

// As a separator: any run of spaces and tabs.
inline constexpr char kWhitespace = ' ';

// Replaces the spaces, minus signs and quotes of word processors by ASCII ones, and trims.
std::string PlainText(absl::string_view line);

// Splits at `separator` outside double quotes, and trims each cell. Whitespace does not part a date
// from its time of day, or a name from a unit in brackets.
std::vector<std::string> SplitCells(absl::string_view line, char separator);

// The separator that a row of numbers uses. A comma between digits is taken for a decimal comma
// where the row allows it.
char GuessSeparator(absl::string_view row);

// Whether a line starts with "#", "%" or "//". A spreadsheet's error, such as "#N/A", is data.
bool IsComment(absl::string_view line);

// Whether a line starts with a number or mostly holds numbers, whatever its separator.
bool LooksLikeData(absl::string_view line);

// How a cell spells a number.
struct Spelling {
  char decimal_mark = 0;  // 0 if it has none, or is no number.
  bool doubtful = false;  // The mark could also part thousands, as in "1,234".
};
// Gives a number a decimal point, and takes out thousands separators that cannot be anything else.
Spelling MakePlain(std::string& cell);

// A column's heading in lower case and without punctuation: "Gyro_X [°/s]" is {"gyrox", "degs"}.
struct Heading {
  std::string name;
  std::string unit;
};
Heading ParseHeading(absl::string_view cell);

}  // namespace wayfix
