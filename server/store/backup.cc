#include "server/store/backup.h"

#include <unistd.h>

#include <filesystem>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "server/store/pending_file.h"
#include "server/store/schema.h"
#include "server/store/table_copy.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

// One back end may have to wait for the other.
constexpr absl::Duration kPatience = absl::Minutes(10);

absl::StatusOr<std::unique_ptr<Database>> Connect(const std::string& url) {
  return Database::Create({.url = url, .timeout = kPatience});
}

bool Exists(const std::string& path) {
  std::error_code error;
  return fs::exists(path, error);
}

absl::Status FileError(const std::string& what, const std::error_code& error) {
  return absl::FailedPreconditionError(absl::StrCat("cannot ", what, ": ", error.message()));
}

absl::Status RefuseIfSame(const std::string& store, const std::string& file) {
  std::error_code error;
  for (const char* suffix : {"", "-wal", "-shm", "-lock", "-reserve"}) {
    if (fs::equivalent(store + suffix, file, error)) {
      return absl::InvalidArgumentError(file + " is a file of the store itself");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<int64_t> VersionOf(SqlConnection& connection, const std::string& what) {
  absl::StatusOr<int64_t> version = ReadSchemaVersion(connection, std::ssize(SchemaMigrations()));
  if (version.value_or(1) > 0 && !absl::IsInternal(version.status())) return version;
  return absl::InvalidArgumentError(what + " has no tables of wayfix");
}

absl::Status BackUpPostgres(SqlConnection& source, const PendingFile& backup) {
  WAYFIX_RETURN_IF_ERROR(Execute(source, "{snapshot}"));
  WAYFIX_ASSIGN_OR_RETURN(const int64_t version, VersionOf(source, "the database"));
  std::vector<Migration> migrations = SchemaMigrations();
  migrations.resize(version);
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> copy, Connect("sqlite:" + backup.path()));
  WAYFIX_RETURN_IF_ERROR(Migrate(*copy, migrations));
  return copy->Use(/*writes=*/true, [&](SqlConnection& target) {
    // A write-ahead log would need as much room again.
    WAYFIX_RETURN_IF_ERROR(Execute(target, "PRAGMA journal_mode = DELETE"));
    WAYFIX_RETURN_IF_ERROR(target.Begin(Transaction::kDurable));
    WAYFIX_RETURN_IF_ERROR(CopyTables(source, target, /*sqlite=*/target));
    return Execute(target, "COMMIT");
  });
}

// Copies the backup, so that it stays as it is, checks the copy and migrates it.
absl::Status Unpack(const std::string& file, const PendingFile& copy) {
  std::error_code error;
  // A copy of a running store's folder has its newest commits in the log.
  for (const char* suffix : {"", "-wal"}) {
    if (*suffix != 0 && !Exists(file + suffix)) continue;
    fs::copy_file(file + suffix, copy.path() + suffix, error);
    if (!error) {
      fs::permissions(copy.path() + suffix, fs::perms::owner_read | fs::perms::owner_write, error);
    }
    if (error) return FileError(absl::StrCat("copy ", file, suffix, " to ", copy.path()), error);
  }
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> database,
                          Connect("sqlite:" + copy.path()));
  const absl::Status whole =
      database->Use(/*writes=*/false, [&](SqlConnection& connection) -> absl::Status {
        WAYFIX_ASSIGN_OR_RETURN(const SqlRows faults,
                                connection.Run("PRAGMA integrity_check(1)", {}));
        if (faults[0][0].bytes != "ok") return absl::DataLossError("");
        return VersionOf(connection, file).status();
      });
  if (absl::IsDataLoss(whole)) {
    return absl::DataLossError(file + " is not a backup of wayfix, or is damaged or cut short");
  }
  WAYFIX_RETURN_IF_ERROR(whole);
  WAYFIX_RETURN_IF_ERROR(Migrate(*database, SchemaMigrations()));
  return database->EmptyLog().status();
}

// A backup from before the first token must not open a server that has had tokens since.
absl::Status KeepAccessControl(const std::string& store, const PendingFile& copy) {
  if (!Exists(store)) return absl::OkStatus();
  const auto replaced = Connect("sqlite:" + store);
  if (!replaced.ok()) return absl::OkStatus();
  const auto finds = [&](const char* sql) {
    return !(*replaced)->Read(sql, {}).value_or(SqlRows()).empty();
  };
  if (!finds("SELECT 1 FROM tokens") && !finds("SELECT 1 FROM access_control WHERE enabled = 1")) {
    return absl::OkStatus();
  }
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> database,
                          Connect("sqlite:" + copy.path()));
  WAYFIX_RETURN_IF_ERROR(database->Write("UPDATE access_control SET enabled = 1", {}).status());
  return database->EmptyLog().status();
}

// Returns the folder that has the store's files now, or nothing if there were none.
absl::StatusOr<std::string> MoveAside(const fs::path& store) {
  if (!Exists(store) && !Exists(store.string() + "-wal")) return "";
  const fs::path folder = store.parent_path() / absl::FormatTime("replaced-%Y%m%dT%H%M%E3SZ",
                                                                 absl::Now(), absl::UTCTimeZone());
  std::error_code error;
  if (fs::create_directory(folder, error)) fs::permissions(folder, fs::perms::owner_all, error);
  for (const char* suffix : {"", "-wal", "-shm"}) {
    const fs::path file = store.string() + suffix;
    if (!error && Exists(file)) fs::rename(file, folder / file.filename(), error);
  }
  if (error) return FileError("move the old store to " + folder.string(), error);
  return folder.string();
}

absl::Status RestorePostgres(const std::string& url, const std::string& file) {
  std::error_code error;
  const PendingFile copy(fs::temp_directory_path(error) /
                         absl::StrCat("wayfix-restore-", getpid()));
  WAYFIX_RETURN_IF_ERROR(Unpack(file, copy));
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> backup, Connect("sqlite:" + copy.path()));
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> store, Connect(url));
  WAYFIX_RETURN_IF_ERROR(Migrate(*store, SchemaMigrations()));
  return store->Transact([&](SqlConnection& target) -> absl::Status {
    WAYFIX_ASSIGN_OR_RETURN(const int64_t used, ReadNumber(target, R"(
        SELECT 1 FROM sessions UNION SELECT 1 FROM maps UNION SELECT 1 FROM tokens UNION
        SELECT 1 FROM access_control WHERE enabled = 1 UNION
        SELECT 1 FROM replicas WHERE expires_at > {now})"));
    if (used != 0) {
      return absl::FailedPreconditionError(
          "the database is not empty, or a server is using it: restore into a new database");
    }
    return backup->Use(/*writes=*/false, [&](SqlConnection& source) {
      return CopyTables(source, target, /*sqlite=*/source);
    });
  });
}

}  // namespace

absl::Status BackUpStore(const std::string& url, const std::string& file) {
  const std::string store = SqlitePathOf(url);
  if (!store.empty()) {
    if (!Exists(store)) return absl::NotFoundError("there is no store at " + store);
    WAYFIX_RETURN_IF_ERROR(RefuseIfSame(store, file));
  }
  if (std::error_code error; Exists(file) && !fs::is_regular_file(file, error)) {
    return absl::InvalidArgumentError(file + " is not a file: name the file to write");
  }
  const PendingFile backup(file);
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> database, Connect(url));
  WAYFIX_RETURN_IF_ERROR(database->Use(/*writes=*/false, [&](SqlConnection& source) {
    if (store.empty()) return BackUpPostgres(source, backup);
    WAYFIX_RETURN_IF_ERROR(VersionOf(source, store).status());
    return backup.CopyFrom(source);
  }));
  return backup.Publish();
}

absl::StatusOr<std::string> RestoreStore(const std::string& url, const std::string& file) {
  if (std::error_code error; !fs::is_regular_file(file, error)) {
    return absl::NotFoundError("there is no backup file at " + file);
  }
  const std::string store = SqlitePathOf(url);
  if (store.empty()) {
    WAYFIX_RETURN_IF_ERROR(RestorePostgres(url, file));
    return "";
  }
  WAYFIX_RETURN_IF_ERROR(RefuseIfSame(store, file));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> lock, LockSqliteStore(store));
  const PendingFile copy(store);
  WAYFIX_RETURN_IF_ERROR(Unpack(file, copy));
  WAYFIX_RETURN_IF_ERROR(KeepAccessControl(store, copy));
  WAYFIX_ASSIGN_OR_RETURN(std::string folder, MoveAside(store));
  WAYFIX_RETURN_IF_ERROR(copy.Publish());
  return folder;
}

}  // namespace wayfix
