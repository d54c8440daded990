#include "client/recordings/text/cells.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace wayfix {
namespace {

bool IsDate(absl::string_view cell) {
  return cell.size() == 10 && cell[4] == '-' && cell[7] == '-';
}

bool StartsLikeNumber(absl::string_view word) {
  const size_t first = word.find_first_not_of("+-.");
  return first < 3 && absl::ascii_isdigit(word[first]);
}

bool CommaCanBeDecimal(absl::string_view word) {
  const size_t comma = word.find(',');
  return comma == absl::string_view::npos ||
         (comma > 0 && comma + 1 < word.size() && comma == word.rfind(',') &&
          absl::ascii_isdigit(word[comma - 1]) && absl::ascii_isdigit(word[comma + 1]));
}

std::vector<std::string> JoinPhrases(const std::vector<std::string>& words) {
  std::vector<std::string> cells;
  bool in_brackets = false;
  for (const std::string& word : words) {
    if (word.empty()) continue;
    const bool opens = word[0] == '[' || word[0] == '(';
    if (!cells.empty() &&
        (in_brackets || opens || (IsDate(cells.back()) && absl::StrContains(word, ':')))) {
      cells.back().append(" ").append(word);
    } else {
      cells.push_back(word);
    }
    if (const size_t last = word.find_last_of("[]()"); last != std::string::npos) {
      in_brackets = word[last] == '[' || word[last] == '(';
    }
  }
  return cells;
}

}  // namespace

std::string PlainText(absl::string_view line) {
  std::string text(line);
  if (!std::ranges::all_of(text, absl::ascii_isascii)) {
    absl::StrReplaceAll({{"\u00A0", " "},
                         {"\u202F", " "},
                         {"\u3000", " "},
                         {"\u200B", ""},
                         {"\u2212", "-"},
                         {"\u2013", "-"},
                         {"\u201C", "\""},
                         {"\u201D", "\""}},
                        &text);
  }
  std::erase(text, '\x1A');  // The end-of-file mark of DOS.
  absl::StripAsciiWhitespace(&text);
  return text;
}

std::vector<std::string> SplitCells(absl::string_view line, char separator) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (const char character : line) {
    const bool parts = character == separator || (separator == kWhitespace && character == '\t');
    if (character == '"') {
      quoted = !quoted;
    } else if (parts && !quoted) {
      cells.emplace_back();
    } else {
      cells.back() += character;
    }
  }
  for (std::string& cell : cells) absl::StripAsciiWhitespace(&cell);
  return separator == kWhitespace ? JoinPhrases(cells) : cells;
}

char GuessSeparator(absl::string_view row) {
  for (const char separator : {';', '|'}) {
    if (absl::StrContains(row, separator)) return separator;
  }
  if (SplitCells(row, ',').size() == 1) return kWhitespace;
  const std::vector<std::string> words = SplitCells(row, kWhitespace);
  const bool decimal = std::ranges::all_of(words, [](const std::string& word) {
    return CommaCanBeDecimal(word) &&
           !(absl::StrContains(word, ',') && absl::StrContains(word, '.'));
  });
  return decimal ? kWhitespace : ',';
}

bool IsComment(absl::string_view line) {
  absl::ConsumePrefix(&line, "\"");
  for (const char* error : {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!"}) {
    if (absl::StartsWith(line, error)) return false;
  }
  return absl::StartsWith(line, "#") || absl::StartsWith(line, "%") || absl::StartsWith(line, "//");
}

Spelling MakePlain(std::string& cell) {
  if (cell.find_first_not_of("0123456789+-.,eE' ") != std::string::npos) return {};
  const size_t start = std::min(cell.find_first_not_of("+-"), cell.size());
  const size_t first = std::min(cell.find_first_of(".,' "), cell.size());
  size_t end = first;  // Of the groups of three digits.
  const auto is_group = [&](size_t at) {
    return at < cell.size() && cell[at] == cell[first] &&
           std::min(cell.find_first_not_of("0123456789", at + 1), cell.size()) == at + 4;
  };
  while (first > start && first <= start + 3 && cell[start] != '0' && is_group(end)) end += 4;
  const bool doubtful =
      end == first + 4 && end == cell.size() && (cell[first] == '.' || cell[first] == ',');
  if (end > first && !doubtful && cell.find(cell[first], end) == std::string::npos) {
    std::erase(cell, char{cell[first]});
  }
  const size_t mark = cell.find_first_of(".,");
  if (mark == std::string::npos || mark != cell.find_last_of(".,")) return {};
  return {std::exchange(cell[mark], '.'), doubtful};
}

bool LooksLikeData(absl::string_view line) {
  const std::vector<absl::string_view> words =
      absl::StrSplit(line, absl::ByAnyChar(" \t,;|\""), absl::SkipEmpty());
  const size_t numbers = std::ranges::count_if(words, StartsLikeNumber);
  return !words.empty() && 2 * numbers + StartsLikeNumber(words[0]) > words.size();
}

Heading ParseHeading(absl::string_view cell) {
  // The single bytes are the same signs in Latin-1.
  const std::string spelled = absl::StrReplaceAll(cell, {{"\u00B5", "u"},
                                                         {"\u03BC", "u"},
                                                         {"\u00B0", "deg"},
                                                         {"\u00B2", "2"},
                                                         {"\u03C9", "w"},
                                                         {"\xB5", "u"},
                                                         {"\xB0", "deg"},
                                                         {"\xB2", "2"}});
  Heading heading;
  std::string* part = &heading.name;
  for (const char character : spelled) {
    if (character == '[' || character == '(') part = &heading.unit;
    if (absl::ascii_isalnum(character)) *part += absl::ascii_tolower(character);
  }
  return heading;
}

}  // namespace wayfix
