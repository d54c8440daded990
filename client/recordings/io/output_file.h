#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace wayfix {

// A file being written, whose errors name it.
class OutputFile {
 public:
  static absl::StatusOr<OutputFile> Create(const std::filesystem::path& path);

  // The bytes have reached the operating system on return, so they outlive this process.
  absl::Status Write(absl::string_view bytes);
  absl::Status Close();

 private:
  struct Closer {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };
  OutputFile() = default;

  std::filesystem::path path_;
  std::unique_ptr<std::FILE, Closer> file_;
};

// Writes a whole file. A failure leaves an earlier file of that name as it was.
absl::Status ReplaceFile(const std::filesystem::path& path, absl::string_view bytes);

}  // namespace wayfix
