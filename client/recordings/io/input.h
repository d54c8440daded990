#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace wayfix {

// Random access to a file, or to bytes in memory. Copies share the content.
class Input {
 public:
  static absl::StatusOr<Input> Open(const std::filesystem::path& path);
  explicit Input(std::string bytes);

  uint64_t size() const { return size_; }
  // Gives fewer bytes than `length` only where the input ends.
  absl::StatusOr<std::string> Read(uint64_t offset, uint64_t length) const;

 private:
  struct Content;
  Input(std::shared_ptr<const Content> content, uint64_t size);

  uint64_t size_;
  std::shared_ptr<const Content> content_;
};

}  // namespace wayfix
