#include "core/base/text_encoding.h"

#include <array>
#include <cstdint>

namespace wayfix {
namespace {

using std::string_view_literals::operator""sv;

constexpr char32_t kByteOrderMark = 0xFEFF;

bool IsHighSurrogate(char32_t unit) { return unit >= 0xD800 && unit < 0xDC00; }
bool IsLowSurrogate(char32_t unit) { return unit >= 0xDC00 && unit < 0xE000; }

void AppendUtf8(char32_t character, std::string& text) {
  constexpr std::array<uint8_t, 4> kLeads = {0x00, 0xC0, 0xE0, 0xF0};
  const int tails = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
  text += static_cast<char>(kLeads[tails] | character >> (6 * tails));
  for (int i = tails - 1; i >= 0; --i) {
    text += static_cast<char>(0x80 | (character >> (6 * i) & 0x3F));
  }
}

}  // namespace

absl::StatusOr<std::string> DecodeText(std::string_view bytes) {
  std::string text;
  if (absl::Status status = TextDecoder().Decode(bytes, true, text); !status.ok()) return status;
  return text;
}

absl::Status TextDecoder::Decode(std::string_view bytes, bool last, std::string& text) {
  pending_ += bytes;
  if (unit_bytes_ == 0) {
    if (pending_.size() < 4 && !last) return absl::OkStatus();
    DetectEncoding();
  }
  size_t position = 0;
  for (; position + unit_bytes_ <= pending_.size(); position += unit_bytes_) {
    char32_t character = UnitAt(position);
    if (unit_bytes_ == 2 && IsHighSurrogate(character)) {
      if (position + 4 > pending_.size()) break;
      if (const char32_t low = UnitAt(position + 2); IsLowSurrogate(low)) {
        character = 0x10000 + ((character - 0xD800) << 10) + (low - 0xDC00);
        position += 2;
      }
    }
    if (character == 0) return absl::InvalidArgumentError("not a text file: it holds NUL bytes");
    if (IsHighSurrogate(character) || IsLowSurrogate(character) || character > 0x10FFFF) {
      return absl::InvalidArgumentError("not a text file: it holds invalid UTF-16 or UTF-32");
    }
    Append(character, text);
  }
  pending_.erase(0, position);
  if (last && !pending_.empty()) {
    return absl::InvalidArgumentError("the text is cut short in the middle of a character");
  }
  return absl::OkStatus();
}

// Without a mark, the zero bytes of a first ASCII character give the encoding away.
void TextDecoder::DetectEncoding() {
  const auto zero = [&](size_t i) { return i < pending_.size() && pending_[i] == 0; };
  const bool marked_big = pending_.starts_with("\xFE\xFF"sv);
  const bool marked_little = pending_.starts_with("\xFF\xFE"sv);
  big_endian_ = marked_big || zero(0);
  if ((zero(0) && zero(1)) || (zero(2) && zero(3))) {
    unit_bytes_ = 4;
  } else {
    unit_bytes_ = big_endian_ || marked_little || zero(1) ? 2 : 1;
  }
  if (pending_.starts_with("\xEF\xBB\xBF"sv)) pending_.erase(0, 3);
}

char32_t TextDecoder::UnitAt(size_t position) const {
  char32_t unit = 0;
  for (size_t i = 0; i < unit_bytes_; ++i) {
    const size_t byte = big_endian_ ? i : unit_bytes_ - 1 - i;
    unit = unit << 8 | static_cast<uint8_t>(pending_[position + byte]);
  }
  return unit;
}

void TextDecoder::Append(char32_t character, std::string& text) {
  const bool ends_crlf = character == '\n' && after_carriage_return_;
  after_carriage_return_ = character == '\r';
  if (ends_crlf || character == kByteOrderMark) return;
  if (character == '\r') {
    text += '\n';
  } else if (unit_bytes_ == 1) {
    text += static_cast<char>(character);
  } else {
    AppendUtf8(character, text);
  }
}

}  // namespace wayfix
