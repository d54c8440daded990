#include "client/recordings/io/output_file.h"

#include <unistd.h>

#include <cerrno>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

absl::Status CannotWrite(const fs::path& path, int error = errno) {
  return absl::ErrnoToStatus(error, absl::StrCat("cannot write ", path.string()));
}

absl::Status WriteWhole(const fs::path& path, absl::string_view bytes) {
  WAYFIX_ASSIGN_OR_RETURN(OutputFile file, OutputFile::Create(path));
  WAYFIX_RETURN_IF_ERROR(file.Write(bytes));
  return file.Close();
}

}  // namespace

absl::StatusOr<OutputFile> OutputFile::Create(const fs::path& path) {
  OutputFile output;
  output.path_ = path;
  output.file_.reset(std::fopen(path.c_str(), "we"));
  if (!output.file_) return CannotWrite(path);
  return output;
}

absl::Status OutputFile::Write(absl::string_view bytes) {
  if (!file_) return CannotWrite(path_, EBADF);
  const bool written = std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) == bytes.size();
  return written && std::fflush(file_.get()) == 0 ? absl::OkStatus() : CannotWrite(path_);
}

absl::Status OutputFile::Close() {
  return !file_ || std::fclose(file_.release()) == 0 ? absl::OkStatus() : CannotWrite(path_);
}

absl::Status ReplaceFile(const fs::path& path, absl::string_view bytes) {
  std::error_code error;
  // A link, a device or a pipe must stay what it is.
  if (!fs::is_regular_file(fs::symlink_status(path, error))) return WriteWhole(path, bytes);

  const fs::path draft = absl::StrCat(path.string(), ".", getpid(), ".part");
  absl::Status status = WriteWhole(draft, bytes);
  if (status.ok() && std::rename(draft.c_str(), path.c_str()) != 0) status = CannotWrite(path);
  fs::remove(draft, error);
  return status;
}

}  // namespace wayfix
