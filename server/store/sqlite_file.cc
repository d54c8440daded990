#include "server/store/sqlite_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

constexpr const char* kReserveSuffix = "-reserve";
constexpr int64_t kReserveBytes = 2 << 20;
constexpr std::array kSuffixes = {"", "-wal", "-shm", kReserveSuffix};
constexpr mode_t kOwnerOnly = S_IRUSR | S_IWUSR;

bool MeansFull(int error) { return error == ENOSPC || error == EDQUOT || error == EFBIG; }

absl::Status Failed(const std::string& what, const std::string& path, int error) {
  if (MeansFull(error)) return DiskIsFull(path);
  return absl::FailedPreconditionError(
      absl::StrCat("cannot ", what, " ", path, ": ", std::generic_category().message(error)));
}

// An absolute path cannot be taken for ":memory:" or a URI.
absl::StatusOr<std::string> MakeFolderOf(const std::string& path) {
  std::error_code error;
  const fs::path file = fs::absolute(path, error);
  if (!error && fs::create_directories(file.parent_path(), error)) {
    fs::permissions(file.parent_path(), fs::perms::owner_all, error);
  }
  if (error) return Failed("make the folder of the store", path, error.value());
  return file.string();
}

int64_t SizeOf(const std::string& path) {
  struct stat file{};
  return stat(path.c_str(), &file) == 0 ? file.st_size : 0;
}

// Access that was given to a group alone is meant, and stays.
void ShutOutOthers(const std::string& path) {
  struct stat file{};
  if (stat(path.c_str(), &file) == 0 && S_ISREG(file.st_mode) && (file.st_mode & S_IRWXO) != 0) {
    chmod(path.c_str(), file.st_mode & S_IRWXU);
  }
}

}  // namespace

absl::Status DiskIsFull(const std::string& path) {
  return absl::ResourceExhaustedError("the disk is full: the store " + path + " cannot grow");
}

absl::StatusOr<std::unique_ptr<SqliteFile>> SqliteFile::Open(const std::string& path) {
  WAYFIX_ASSIGN_OR_RETURN(std::string file, MakeFolderOf(path));
  // SQLite gives the files that it makes beside this one the same mode.
  const int descriptor = open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, kOwnerOnly);
  if (descriptor < 0) return Failed("open the store", file, errno);
  for (const char* suffix : kSuffixes) ShutOutOthers(file + suffix);
  return std::unique_ptr<SqliteFile>(new SqliteFile(std::move(file), descriptor));
}

SqliteFile::~SqliteFile() { close(descriptor_); }

int64_t SqliteFile::BytesOnDisk() const {
  int64_t bytes = 0;
  for (const char* suffix : kSuffixes) bytes += SizeOf(path_ + suffix);
  return bytes;
}

int64_t SqliteFile::FreeBytes() const {
  std::error_code error;
  const fs::space_info space = fs::space(path_, error);
  return error ? 0 : static_cast<int64_t>(space.available);
}

absl::Status SqliteFile::Allocate(int64_t bytes) const {
  const int64_t size = SizeOf(path_);
  if (bytes <= size) return absl::OkStatus();
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && static_cast<rlim_t>(bytes) > limit.rlim_cur) {
    return DiskIsFull(path_);
  }
  // Not every file system can set room aside, and the store works without.
  const bool full =
      fallocate(descriptor_, FALLOC_FL_KEEP_SIZE, size, bytes - size) != 0 && MeansFull(errno);
  return full ? DiskIsFull(path_) : absl::OkStatus();
}

absl::Status SqliteFile::KeepReserve() const {
  const std::string reserve = path_ + kReserveSuffix;
  if (SizeOf(reserve) == kReserveBytes) return absl::OkStatus();
  const int descriptor = open(reserve.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, kOwnerOnly);
  const int error = descriptor < 0 ? errno : posix_fallocate(descriptor, 0, kReserveBytes);
  if (descriptor >= 0) close(descriptor);
  if (error == 0) return absl::OkStatus();
  ReleaseReserve();
  return error == ENOSPC || error == EDQUOT ? DiskIsFull(path_) : absl::OkStatus();
}

void SqliteFile::ReleaseReserve() const { unlink((path_ + kReserveSuffix).c_str()); }

absl::StatusOr<std::shared_ptr<void>> LockSqliteStore(const std::string& path) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string file, MakeFolderOf(path));
  // The file stays empty, so it can be made on a full disk.
  const int descriptor = open((file + "-lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, kOwnerOnly);
  if (descriptor < 0) return Failed("lock the store", file, errno);
  std::shared_ptr<void> lock(nullptr, [descriptor](void*) { close(descriptor); });
  if (flock(descriptor, LOCK_EX | LOCK_NB) == 0) return lock;
  if (errno != EWOULDBLOCK) return Failed("lock the store", file, errno);
  return absl::FailedPreconditionError(
      "the store " + file +
      " is in use by another wayfix-server that is already running: stop that one, or give this "
      "one "
      "another --data. Several servers can share a PostgreSQL --store.");
}

}  // namespace wayfix
