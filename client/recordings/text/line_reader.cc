#include "client/recordings/text/line_reader.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/recordings/io/errors.h"

namespace wayfix {

absl::StatusOr<std::optional<Line>> LineReader::Next() {
  size_t end = text_.find('\n', position_);
  while (end == std::string::npos && offset_ < input_.size() &&
         text_.size() - position_ <= kMaxLineBytes) {
    text_.erase(0, std::exchange(position_, 0));
    WAYFIX_ASSIGN_OR_RETURN(const std::string bytes, input_.Read(offset_, kMaxLineBytes));
    offset_ += bytes.size();
    WAYFIX_RETURN_IF_ERROR(decoder_.Decode(bytes, offset_ == input_.size(), text_));
    end = text_.find('\n');
  }
  if (position_ == text_.size()) return std::nullopt;
  end = std::min(end, text_.size());
  if (end - position_ > kMaxLineBytes) {
    return OverLimit(absl::StrCat("line ", lines_ + 1), kMaxLineBytes, "bytes");
  }
  Line line{++lines_, text_.substr(position_, end - position_)};
  position_ = std::min(end + 1, text_.size());
  return line;
}

}  // namespace wayfix
