#include "server/store/pending_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "server/store/sqlite_file.h"

namespace wayfix {
namespace {

void RemoveCompanions(const std::string& path) {
  for (const char* suffix : {"-wal", "-shm", "-journal"}) unlink((path + suffix).c_str());
}

void RemoveAll(const std::string& path) {
  RemoveCompanions(path);
  for (const char* suffix : {"", "-reserve"}) unlink((path + suffix).c_str());
}

bool Sync(const std::string& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return false;
  const bool synced = fsync(descriptor) == 0;
  close(descriptor);
  return synced;
}

}  // namespace

PendingFile::PendingFile(std::string final_path)
    : final_path_(std::move(final_path)), path_(final_path_ + ".partial") {
  RemoveAll(path_);
}

PendingFile::~PendingFile() { RemoveAll(path_); }

absl::Status PendingFile::CopyFrom(SqlConnection& source) const {
  // SQLite fills an empty file, which keeps its mode.
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<SqliteFile> empty, SqliteFile::Open(path_));
  // These two take effect in the copy alone. The second would wait for other writers, if the source
  // has that setting already.
  WAYFIX_RETURN_IF_ERROR(Execute(source, absl::StrCat("PRAGMA page_size = ", kSqlitePageBytes)));
  WAYFIX_ASSIGN_OR_RETURN(const int64_t shrinks, ReadNumber(source, "PRAGMA auto_vacuum"));
  if (shrinks == 0) WAYFIX_RETURN_IF_ERROR(Execute(source, "PRAGMA auto_vacuum = INCREMENTAL"));
  const absl::Status status = Execute(source, "VACUUM INTO $1", {empty->path()});
  return absl::IsResourceExhausted(status) ? DiskIsFull(path_) : status;
}

absl::Status PendingFile::Publish() const {
  if (Sync(path_)) {
    RemoveCompanions(final_path_);
    if (rename(path_.c_str(), final_path_.c_str()) == 0) {
      std::error_code error;
      Sync(std::filesystem::absolute(final_path_, error).parent_path());
      return absl::OkStatus();
    }
  }
  return absl::FailedPreconditionError(
      absl::StrCat("cannot write ", final_path_, ": ", std::generic_category().message(errno)));
}

}  // namespace wayfix
