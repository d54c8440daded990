#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#include "absl/strings/string_view.h"

namespace wayfix {

// The number at `bytes`, which need not be aligned.
template <class T>
T LoadNumber(const char* bytes, bool big_endian) {
  std::array<char, sizeof(T)> copy;
  std::memcpy(copy.data(), bytes, sizeof(T));
  if (big_endian != (std::endian::native == std::endian::big)) std::ranges::reverse(copy);
  return std::bit_cast<T>(copy);
}

// Reads binary data in order, and never past its end: from there on it yields zeros and empty
// strings and is no longer ok(), so that one check can follow many reads.
class ByteReader {
 public:
  explicit ByteReader(absl::string_view bytes, bool big_endian = false)
      : bytes_(bytes), big_endian_(big_endian) {}

  bool ok() const { return ok_; }
  size_t position() const { return position_; }
  size_t remaining() const { return bytes_.size() - position_; }

  absl::string_view Bytes(uint64_t count);
  template <class T>
  T Number() {
    std::array<char, sizeof(T)> bytes = {};
    Bytes(sizeof(T)).copy(bytes.data(), bytes.size());
    return LoadNumber<T>(bytes.data(), big_endian_);
  }
  // Bytes that follow their 32-bit length.
  absl::string_view String() { return Bytes(Number<uint32_t>()); }

 private:
  absl::string_view bytes_;
  bool big_endian_;
  size_t position_ = 0;
  bool ok_ = true;
};

}  // namespace wayfix
