#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace wayfix {

// The files of an embedded store, as the file system sees them. Thread-safe.
//
// Closing any descriptor of a file drops all of a process's locks on it, so this must outlive the
// connections to it.
class SqliteFile {
 public:
  // Makes the file and its folder if need be, for their owner alone. Files that all users could
  // read become the owner's alone too.
  static absl::StatusOr<std::unique_ptr<SqliteFile>> Open(const std::string& path);
  SqliteFile(const SqliteFile&) = delete;
  ~SqliteFile();

  const std::string& path() const { return path_; }  // Absolute.
  int64_t BytesOnDisk() const;                       // With the log and the reserve.
  int64_t FreeBytes() const;                         // Of its file system.

  // Has the file system set aside room for the file to grow to this size.
  absl::Status Allocate(int64_t bytes) const;

  // Deleting rows takes room in the log before it frees any. The reserve is a file that holds that
  // room while the disk fills up.
  absl::Status KeepReserve() const;
  void ReleaseReserve() const;

 private:
  SqliteFile(std::string path, int descriptor) : path_(std::move(path)), descriptor_(descriptor) {}

  const std::string path_;
  const int descriptor_;
};

// Keeps other servers, and restores, away from an embedded store until the last copy of the pointer
// goes or the process ends. FailedPrecondition if one of them has it.
absl::StatusOr<std::shared_ptr<void>> LockSqliteStore(const std::string& path);

absl::Status DiskIsFull(const std::string& path);

}  // namespace wayfix
