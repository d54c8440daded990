#include "client/recordings/io/byte_reader.h"

namespace wayfix {

absl::string_view ByteReader::Bytes(uint64_t count) {
  ok_ = ok_ && count <= remaining();
  const size_t start = position_;
  position_ = ok_ ? position_ + count : bytes_.size();
  return bytes_.substr(start, ok_ ? count : 0);
}

}  // namespace wayfix
