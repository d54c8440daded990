#include "core/base/archive.h"

#include <bit>
#include <cstring>

namespace wayfix {

static_assert(std::endian::native == std::endian::little, "archives are little-endian");

bool Archive::Require(bool condition, std::string_view what) {
  if (!condition && ok()) error_ = "damaged " + std::string(what);
  return ok();
}

absl::Status Archive::Finish() {
  Require(input_.empty(), "data: bytes follow its end");
  return ok() ? absl::OkStatus() : absl::DataLossError(error_);
}

void Archive::Field(bool& value) {
  uint8_t byte = value ? 1 : 0;
  Bytes(&byte, 1);
  value = byte != 0;
}

void Archive::Field(std::string& value) {
  value.resize(Count(value.size(), 1));
  Bytes(value.data(), value.size());
}

size_t Archive::Count(size_t count, size_t element_bytes) {
  uint64_t stored = count;
  Bytes(&stored, sizeof stored);
  if (!reading()) return count;
  return Require(stored <= input_.size() / element_bytes, "data: a list is cut short") ? stored : 0;
}

void Archive::Bytes(void* data, size_t size) {
  if (size == 0) return;
  if (!reading()) {
    output_->append(static_cast<const char*>(data), size);
  } else if (Require(size <= input_.size(), "data: it is cut short")) {
    std::memcpy(data, input_.data(), size);
    input_.remove_prefix(size);
  } else {
    std::memset(data, 0, size);
  }
}

}  // namespace wayfix
