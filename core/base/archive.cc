#include "core/base/archive.h"

#include <bit>
#include <cstring>

#include "absl/strings/str_format.h"

namespace wayfix {

static_assert(std::endian::native == std::endian::little, "archives are little-endian");

Archive Archive::WithoutVersions(std::string_view bytes) {
  Archive archive(bytes);
  archive.has_versions_ = false;
  return archive;
}

void Archive::BeginState(std::string_view name, uint32_t newest_version) {
  if (!has_versions_) return;
  version_ = newest_version;
  Field(version_);
  if (!Require(version_ > 0, "version") || version_ <= newest_version) return;
  error_ = absl::FailedPreconditionError(
      absl::StrFormat("the state of '%s' has version %d; this release reads up to %d",
                      std::string(name), version_, newest_version));
  input_ = {};
}

bool Archive::Require(bool condition, std::string_view what) {
  if (!condition && ok()) error_ = absl::DataLossError("damaged " + std::string(what));
  return ok();
}

absl::Status Archive::Finish() {
  Require(input_.empty(), "data: bytes follow its end");
  return error_;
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
