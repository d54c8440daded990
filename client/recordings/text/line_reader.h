#pragma once

#include <optional>
#include <string>
#include <utility>

#include "client/recordings/io/input.h"
#include "core/base/text_encoding.h"

namespace wayfix {

inline constexpr size_t kMaxLineBytes = 65536;

struct Line {
  size_t number = 0;  // From 1.
  std::string text;   // UTF-8, without its end.
};

// The lines of a text file in any encoding that DecodeText takes, in constant memory.
class LineReader {
 public:
  explicit LineReader(Input input) : input_(std::move(input)) {}

  absl::StatusOr<std::optional<Line>> Next();

 private:
  Input input_;
  uint64_t offset_ = 0;
  TextDecoder decoder_;
  std::string text_;
  size_t position_ = 0;
  size_t lines_ = 0;
};

}  // namespace wayfix
