#pragma once

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/string_view.h"

namespace wayfix {

// Takes the first word off `text`; empty if there is none.
inline absl::string_view TakeWord(absl::string_view& text) {
  text = absl::StripLeadingAsciiWhitespace(text);
  const auto end = std::ranges::find_if(text, absl::ascii_isspace);
  const absl::string_view word = text.substr(0, end - text.begin());
  text.remove_prefix(word.size());
  return word;
}

// Takes the first line off `text`, and gives up to `most` of its words.
inline std::vector<absl::string_view> TakeLine(absl::string_view& text, size_t most) {
  absl::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  std::vector<absl::string_view> words;
  for (auto word = TakeWord(line); !word.empty() && words.size() < most; word = TakeWord(line)) {
    words.push_back(word);
  }
  return words;
}

}  // namespace wayfix
