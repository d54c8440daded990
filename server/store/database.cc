#include "server/store/database.h"

#include <algorithm>
#include <bit>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"

namespace wayfix {

std::string SqlitePathOf(const std::string& url) {
  constexpr std::string_view kSqlite = "sqlite:";
  return url.starts_with(kSqlite) ? url.substr(kSqlite.size()) : "";
}

absl::StatusOr<std::unique_ptr<Database>> Database::Create(const StoreOptions& options) {
  const std::string& url = options.url;
  if (const std::string path = SqlitePathOf(url); !path.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<SqliteFile> file, SqliteFile::Open(path));
    return std::make_unique<Database>(options, std::move(file));
  }
  if (url.starts_with("postgresql://") || url.starts_with("postgres://")) {
    return std::make_unique<Database>(options, nullptr);
  }
  // The URL is not quoted: it may hold a password.
  return absl::InvalidArgumentError("the database URL must be sqlite:PATH or postgresql://...");
}

absl::StatusOr<SqlRows> Database::Read(const std::string& sql, const SqlValues& values) {
  absl::StatusOr<SqlRows> rows;
  WAYFIX_RETURN_IF_ERROR(Use(/*writes=*/false, [&](SqlConnection& connection) {
    return (rows = connection.Run(sql, values)).status();
  }));
  return rows;
}

absl::StatusOr<SqlRows> Database::Write(const std::string& sql, const SqlValues& values,
                                        Transaction kind) {
  // In an explicit transaction, a statement that has timed out cannot take effect later.
  absl::StatusOr<SqlRows> rows;
  WAYFIX_RETURN_IF_ERROR(Transact(
      [&](SqlConnection& connection) { return (rows = connection.Run(sql, values)).status(); },
      kind));
  return rows;
}

absl::Status Database::Transact(const Work& work, Transaction kind) {
  absl::Status status = TransactOnce(work, kind);
  if (!absl::IsResourceExhausted(status) || !file_) return status;
  // The log may be what fills the disk. Emptying it needs no room; see ClaimDiskSpace.
  if (FreesSpace(kind)) file_->ReleaseReserve();
  const bool emptied = EmptyLog().value_or(false);
  return emptied || FreesSpace(kind) ? TransactOnce(work, kind) : status;
}

absl::Status Database::TransactOnce(const Work& work, Transaction kind) {
  const bool grows = file_ && !FreesSpace(kind);
  return Use(/*writes=*/true, [&](SqlConnection& connection) {
    if (grows) WAYFIX_RETURN_IF_ERROR(file_->KeepReserve());
    WAYFIX_RETURN_IF_ERROR(connection.Begin(kind));
    absl::Status status = work(connection);
    if (status.ok() && grows) status = ClaimDiskSpace(connection);
    if (status.ok()) status = Execute(connection, "COMMIT");
    // If this fails too the connection is dropped, which has the same effect.
    if (!status.ok()) Execute(connection, "ROLLBACK").IgnoreError();
    return status;
  });
}

// A commit goes to the log, and reaches the database file later. If the disk filled up meanwhile,
// the log could never be emptied, and nothing could be deleted.
absl::Status Database::ClaimDiskSpace(SqlConnection& connection) const {
  WAYFIX_ASSIGN_OR_RETURN(const int64_t pages, ReadNumber(connection, "PRAGMA page_count"));
  WAYFIX_ASSIGN_OR_RETURN(const int64_t page_bytes, ReadNumber(connection, "PRAGMA page_size"));
  return file_->Allocate(pages * page_bytes);
}

absl::StatusOr<bool> Database::EmptyLog() {
  absl::StatusOr<int64_t> busy;
  WAYFIX_RETURN_IF_ERROR(Use(/*writes=*/true, [&](SqlConnection& connection) {
    // A backup reads for minutes, and all writers would wait with this one.
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "PRAGMA busy_timeout = 50"));
    busy = ReadNumber(connection, "PRAGMA wal_checkpoint(TRUNCATE)");
    return Execute(connection, absl::StrCat("PRAGMA busy_timeout = ",
                                            absl::ToInt64Milliseconds(options_.timeout)));
  }));
  WAYFIX_RETURN_IF_ERROR(busy.status());
  return *busy == 0;
}

absl::Status Database::Use(bool writes, const Work& work) {
  const bool exclusive = writes && file_;
  std::unique_ptr<SqlConnection> connection;
  {
    absl::MutexLock lock(&mutex_);
    const auto is_free = [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
      return busy_ < options_.max_connections && !(exclusive && writing_);
    };
    // The wait times out only if no write completes meanwhile. Waiting for SQLite's write lock gets
    // longer, since its holder is in this process and may merely be short of CPU.
    const absl::Duration patience = options_.timeout * (exclusive ? 6 : 1);
    for (uint64_t seen = writes_; !mutex_.AwaitWithTimeout(absl::Condition(&is_free), patience);
         seen = writes_) {
      if (writes_ != seen) continue;
      return absl::UnavailableError("the database is busy: no connection came free in " +
                                    absl::FormatDuration(patience));
    }
    ++busy_;
    writing_ |= exclusive;
    while (!connection && !idle_.empty()) {
      if (idle_.back()->IsReusable()) connection = std::move(idle_.back());
      idle_.pop_back();
    }
  }

  const absl::Status status = [&]() -> absl::Status {
    if (!connection) {
      WAYFIX_ASSIGN_OR_RETURN(
          connection, file_ ? ConnectSqlite(file_->path(), options_) : ConnectPostgres(options_));
    }
    return work(*connection);
  }();

  absl::MutexLock lock(&mutex_);
  --busy_;
  if (exclusive) writing_ = false;
  if (writes && status.ok()) ++writes_;
  if (connection && connection->IsReusable()) {
    idle_.push_back(std::move(connection));
  } else {
    idle_.clear();  // The others lead to the same dead server, and each would cost a timeout.
  }
  return status;
}

absl::Status InsertRows(SqlConnection& connection, const std::string& head,
                        const std::vector<SqlValues>& rows, const std::string& tail) {
  constexpr size_t kMaxRows = 64;
  for (size_t next = 0; next < rows.size();) {
    // Powers of two keep the number of prepared statements small.
    const size_t end = next + std::bit_floor(std::min(kMaxRows, rows.size() - next));
    std::string sql = head + " VALUES";
    SqlValues values;
    for (; next < end; ++next) {
      const char* separator = values.empty() ? " ($" : "), ($";
      for (const SqlValue& value : rows[next]) {
        values.push_back(value);
        absl::StrAppend(&sql, std::exchange(separator, ", $"), values.size());
      }
    }
    WAYFIX_RETURN_IF_ERROR(Execute(connection, absl::StrCat(sql, ") ", tail), values));
  }
  return absl::OkStatus();
}

}  // namespace wayfix
