#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace wayfix {

// Turns a text file, as editors and spreadsheets save it, into UTF-8 with "\n" line ends. It takes
// UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and CRLF or CR. Bytes of a legacy
// code page pass unchanged. InvalidArgument if the bytes are not text.
absl::StatusOr<std::string> DecodeText(std::string_view bytes);

// DecodeText for a file that comes in pieces, cut anywhere.
class TextDecoder {
 public:
  // Appends to `text` what `bytes` completes. `last` marks the file's final piece.
  absl::Status Decode(std::string_view bytes, bool last, std::string& text);

 private:
  void DetectEncoding();
  char32_t UnitAt(size_t position) const;
  void Append(char32_t character, std::string& text);

  std::string pending_;
  size_t unit_bytes_ = 0;  // 0 until the encoding is known.
  bool big_endian_ = false;
  bool after_carriage_return_ = false;
};

}  // namespace wayfix
