#include "client/recordings/io/input.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <utility>

namespace wayfix {

struct Input::Content {
  explicit Content(int file) : descriptor(file) {}
  explicit Content(std::string memory) : bytes(std::move(memory)) {}
  Content(const Content&) = delete;
  ~Content() {
    if (descriptor >= 0) close(descriptor);
  }

  int descriptor = -1;
  std::string bytes;
};

absl::StatusOr<Input> Input::Open(const std::filesystem::path& path) {
  // Without O_NONBLOCK, opening a named pipe would wait for a writer.
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return absl::ErrnoToStatus(errno, "cannot open");
  auto content = std::make_shared<Content>(descriptor);
  struct stat status = {};
  if (fstat(descriptor, &status) != 0) return absl::ErrnoToStatus(errno, "cannot open");
  if (!S_ISREG(status.st_mode)) {
    return absl::InvalidArgumentError(S_ISDIR(status.st_mode) ? "is a folder, not a file"
                                                              : "is not a regular file");
  }
  return Input(std::move(content), status.st_size);
}

Input::Input(std::string bytes)
    : size_(bytes.size()), content_(std::make_shared<Content>(std::move(bytes))) {}

Input::Input(std::shared_ptr<const Content> content, uint64_t size)
    : size_(size), content_(std::move(content)) {}

absl::StatusOr<std::string> Input::Read(uint64_t offset, uint64_t length) const {
  offset = std::min(offset, size_);
  length = std::min(length, size_ - offset);
  if (content_->descriptor < 0) return content_->bytes.substr(offset, length);

  std::string bytes(length, '\0');
  for (size_t done = 0; done < length;) {
    const ssize_t count = pread(content_->descriptor, &bytes[done], length - done, offset + done);
    if (count == 0) return absl::DataLossError("the file shrank while it was being read");
    if (count < 0 && errno != EINTR) return absl::ErrnoToStatus(errno, "cannot read");
    done += std::max<ssize_t>(count, 0);
  }
  return bytes;
}

}  // namespace wayfix
