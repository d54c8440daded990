#include <sqlite3.h>

#include <algorithm>
#include <cerrno>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "core/base/status.h"
#include "server/store/connection.h"
#include "server/store/sqlite_file.h"

namespace wayfix {
namespace {

using Handle = std::unique_ptr<sqlite3, decltype(&sqlite3_close_v2)>;
using Statement = std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)>;

std::string Translate(const std::string& sql) {
  return absl::StrReplaceAll(
      sql, {{"$", "?"},
            {"{lock_schema}", "SELECT 1"},
            {"{for_update}", ""},
            {"{snapshot}", "BEGIN"},
            {"{shrink}", "PRAGMA incremental_vacuum(4096)"},
            {"{now}", "CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER)"},
            {"{name}", "TEXT"},
            {"{blob}", "BLOB"}});
}

int Bind(sqlite3_stmt* statement, int index, const SqlValue& value) {
  if (const auto* number = std::get_if<int64_t>(&value)) {
    return sqlite3_bind_int64(statement, index, *number);
  }
  const auto* blob = std::get_if<Blob>(&value);
  const std::string_view bytes = blob ? blob->bytes : std::get<std::string_view>(value);
  const char* data = bytes.empty() ? "" : bytes.data();  // A null pointer would bind NULL.
  return blob ? sqlite3_bind_blob64(statement, index, data, bytes.size(), SQLITE_STATIC)
              : sqlite3_bind_text64(statement, index, data, bytes.size(), SQLITE_STATIC,
                                    SQLITE_UTF8);
}

SqlRow ReadRow(sqlite3_stmt* statement) {
  SqlRow row(sqlite3_column_count(statement));
  for (int i = 0; i < std::ssize(row); ++i) {
    if (sqlite3_column_type(statement, i) == SQLITE_INTEGER) {
      row[i].number = sqlite3_column_int64(statement, i);
    } else if (const void* bytes = sqlite3_column_blob(statement, i)) {
      row[i].bytes.assign(static_cast<const char*>(bytes), sqlite3_column_bytes(statement, i));
    }
  }
  return row;
}

class SqliteConnection : public SqlConnection {
 public:
  SqliteConnection(Handle handle, std::string path)
      : handle_(std::move(handle)), path_(std::move(path)) {}

  absl::StatusOr<SqlRows> Run(const std::string& sql, const SqlValues& values) override {
    WAYFIX_ASSIGN_OR_RETURN(sqlite3_stmt* const statement, Prepare(sql));
    errno = 0;
    int code = SQLITE_OK;
    for (int i = 0; i < std::ssize(values) && code == SQLITE_OK; ++i) {
      code = Bind(statement, i + 1, values[i]);
    }
    SqlRows rows;
    if (code == SQLITE_OK) {
      while ((code = sqlite3_step(statement)) == SQLITE_ROW) rows.push_back(ReadRow(statement));
    }
    const absl::Status status = code == SQLITE_DONE ? absl::OkStatus() : LastError();
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    if (!status.ok()) return status;
    return rows;
  }

  absl::Status Configure(const StoreOptions& options) {
    WAYFIX_ASSIGN_OR_RETURN(const int64_t pages, ReadNumber(*this, "PRAGMA page_count"));
    if (pages == 0) {
      WAYFIX_RETURN_IF_ERROR(Set("page_size", kSqlitePageBytes));
      WAYFIX_RETURN_IF_ERROR(Set("auto_vacuum", "INCREMENTAL"));  // So that the file can shrink.
    }
    WAYFIX_RETURN_IF_ERROR(Set("journal_mode", "WAL"));  // Readers do not wait for the writer.
    // Debian's default writes every replaced checkpoint twice.
    WAYFIX_RETURN_IF_ERROR(Set("secure_delete", "FAST"));
    WAYFIX_RETURN_IF_ERROR(Set("temp_store", "MEMORY"));  // For the undo log of one statement.
    // Pages that a commit changes wait in memory, or those that it then cuts off are written too.
    WAYFIX_RETURN_IF_ERROR(Set("cache_spill", 5000));
    WAYFIX_ASSIGN_OR_RETURN(const int64_t page_bytes, ReadNumber(*this, "PRAGMA page_size"));
    if (options.max_bytes > 0) max_pages_ = std::max<int64_t>(1, options.max_bytes / page_bytes);
    WAYFIX_RETURN_IF_ERROR(Set("wal_autocheckpoint", 1 + options.log_bytes / page_bytes));
    return Set("journal_size_limit", options.log_bytes);
  }

  absl::Status Begin(Transaction kind) override {
    WAYFIX_RETURN_IF_ERROR(Set("synchronous", IsDurable(kind) ? "FULL" : "NORMAL"));
    WAYFIX_RETURN_IF_ERROR(Set("max_page_count", FreesSpace(kind) ? kAllPages : max_pages_));
    return Execute(*this, "BEGIN IMMEDIATE");  // Takes the one write lock, so no other is needed.
  }

  bool IsReusable() override { return sqlite3_get_autocommit(handle_.get()) != 0; }

  absl::Status LastError() const {
    const int last_errno = errno;  // sqlite3_system_errno misses that of a failed commit.
    const int code = sqlite3_extended_errcode(handle_.get());
    const int primary = code & 0xff;
    const int cause = primary == SQLITE_IOERR || primary == SQLITE_CANTOPEN ? last_errno : 0;
    const std::string store = absl::StrCat("the store ", path_);
    const std::string detail = sqlite3_errmsg(handle_.get());
    if (primary == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT || cause == EFBIG) {
      return DiskIsFull(path_);
    }
    if (code == SQLITE_CONSTRAINT_UNIQUE || code == SQLITE_CONSTRAINT_PRIMARYKEY) {
      return absl::AlreadyExistsError(detail);
    }
    switch (primary) {
      case SQLITE_CORRUPT:
      case SQLITE_NOTADB:
        return absl::DataLossError(absl::StrCat(store, " is damaged: ", detail));
      case SQLITE_BUSY:
      case SQLITE_LOCKED:
      case SQLITE_IOERR:
      case SQLITE_CANTOPEN:
      case SQLITE_READONLY:
        return absl::UnavailableError(absl::StrCat(store, " cannot be used: ", detail));
      default:
        return absl::InternalError(absl::StrCat(store, ": ", detail));
    }
  }

 private:
  static constexpr int64_t kAllPages = 0xfffffffe;  // As many as SQLite can number.

  absl::Status Set(const char* pragma, const absl::AlphaNum& value) {
    return Execute(*this, absl::StrCat("PRAGMA ", pragma, " = ", value));
  }

  absl::StatusOr<sqlite3_stmt*> Prepare(const std::string& sql) {
    if (const auto found = statements_.find(sql); found != statements_.end()) {
      return found->second.get();
    }
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v2(handle_.get(), Translate(sql).c_str(), -1, &statement, nullptr) !=
        SQLITE_OK) {
      return LastError();
    }
    statements_.emplace(sql, Statement(statement, &sqlite3_finalize));
    return statement;
  }

  Handle handle_;
  std::string path_;
  int64_t max_pages_ = kAllPages;
  absl::flat_hash_map<std::string, Statement> statements_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<SqlConnection>> ConnectSqlite(const std::string& path,
                                                             const StoreOptions& options) {
  sqlite3* handle = nullptr;
  const int code =
      sqlite3_open_v2(path.c_str(), &handle, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
  auto connection = std::make_unique<SqliteConnection>(Handle(handle, &sqlite3_close_v2), path);
  if (code != SQLITE_OK) return connection->LastError();
  sqlite3_busy_timeout(handle, static_cast<int>(absl::ToInt64Milliseconds(options.timeout)));
  WAYFIX_RETURN_IF_ERROR(connection->Configure(options));
  return connection;
}

}  // namespace wayfix
