#include "core/base/unicode.h"

#include <algorithm>
#include <array>
#include <bit>
#include <optional>

#include "absl/strings/str_format.h"

namespace wayfix {
namespace {

struct Character {
  char32_t code;
  size_t bytes;
};

// Absent unless `text` begins with a well-formed character.
std::optional<Character> FirstCharacter(std::string_view text) {
  constexpr std::array<char32_t, 5> kLowestOfLength = {0, 0, 0x80, 0x800, 0x10000};
  const auto first = static_cast<unsigned char>(text.front());
  const size_t length = std::countl_one(first);
  if (length == 1 || length > 4 || length > text.size()) return std::nullopt;
  char32_t code = first & (0x7f >> length);
  for (size_t i = 1; i < length; ++i) {
    if ((text[i] & 0xc0) != 0x80) return std::nullopt;
    code = code << 6 | (text[i] & 0x3f);
  }
  const bool surrogate = code >= 0xd800 && code < 0xe000;
  if (code < kLowestOfLength[length] || code > 0x10ffff || surrogate) return std::nullopt;
  return Character{code, std::max<size_t>(length, 1)};
}

// Unicode's controls, White_Space and Default_Ignorable_Code_Point, the annotation marks and the
// blank Braille pattern. The selector U+FE0F is among them, as it shows only after an emoji.
bool IsHidden(char32_t code) {
  struct Range {
    char32_t first, last;
  };
  constexpr Range kHidden[] = {
      {0x0, 0x1f},        {0x7f, 0xa0},      {0xad, 0xad},     {0x34f, 0x34f},   {0x61c, 0x61c},
      {0x115f, 0x1160},   {0x1680, 0x1680},  {0x17b4, 0x17b5}, {0x180b, 0x180f}, {0x2000, 0x200f},
      {0x2028, 0x202f},   {0x205f, 0x206f},  {0x2800, 0x2800}, {0x3000, 0x3000}, {0x3164, 0x3164},
      {0xfe00, 0xfe0f},   {0xfeff, 0xfeff},  {0xffa0, 0xffa0}, {0xfff0, 0xfffb}, {0x1bca0, 0x1bca3},
      {0x1d173, 0x1d17a}, {0xe0000, 0xe0fff}};
  return std::ranges::any_of(
      kHidden, [code](const Range& range) { return code >= range.first && code <= range.last; });
}

bool MisleadsInName(std::string_view name, size_t at) {
  if (name[at] == ' ') return at == 0 || at + 1 == name.size() || name[at - 1] == ' ';
  return name.substr(at).starts_with("\\u{") || name.substr(at).starts_with("\\x{");
}

std::string Escape(std::string_view text, bool is_name) {
  std::string shown;
  for (size_t at = 0; at < text.size();) {
    const std::optional<Character> character = FirstCharacter(text.substr(at));
    if (!character) {
      absl::StrAppendFormat(&shown, "\\x{%02X}", static_cast<unsigned char>(text[at++]));
      continue;
    }
    if (IsHidden(character->code) || (is_name && MisleadsInName(text, at))) {
      absl::StrAppendFormat(&shown, "\\u{%X}", static_cast<uint32_t>(character->code));
    } else {
      shown += text.substr(at, character->bytes);
    }
    at += character->bytes;
  }
  return shown;
}

}  // namespace

bool IsUtf8(std::string_view text) {
  while (!text.empty()) {
    const std::optional<Character> character = FirstCharacter(text);
    if (!character) return false;
    text.remove_prefix(character->bytes);
  }
  return true;
}

std::string EscapeHidden(std::string_view text) { return Escape(text, /*is_name=*/false); }

std::string DisplayName(std::string_view name) { return Escape(name, /*is_name=*/true); }

}  // namespace wayfix
