#include "server/store/database.h"

#include <algorithm>
#include <bit>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"

namespace wayfix {

absl::StatusOr<std::unique_ptr<Database>> Database::Create(const StoreOptions& options) {
  constexpr std::string_view kSqlite = "sqlite:";
  const std::string& url = options.url;
  if (url.starts_with(kSqlite) && url.size() > kSqlite.size()) {
    return std::make_unique<Database>(options, url.substr(kSqlite.size()));
  }
  if (url.starts_with("postgresql://") || url.starts_with("postgres://")) {
    return std::make_unique<Database>(options, "");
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

absl::StatusOr<SqlRows> Database::Write(const std::string& sql, const SqlValues& values) {
  // In an explicit transaction, a statement that has timed out cannot take effect later.
  absl::StatusOr<SqlRows> rows;
  WAYFIX_RETURN_IF_ERROR(Transact(
      [&](SqlConnection& connection) { return (rows = connection.Run(sql, values)).status(); }));
  return rows;
}

absl::Status Database::Transact(const Work& work, bool durable) {
  return Use(/*writes=*/true, [&](SqlConnection& connection) {
    WAYFIX_RETURN_IF_ERROR(connection.Begin(durable));
    absl::Status status = work(connection);
    if (status.ok()) status = Execute(connection, "COMMIT");
    // If this fails too the connection is dropped, which has the same effect.
    if (!status.ok()) Execute(connection, "ROLLBACK").IgnoreError();
    return status;
  });
}

absl::Status Database::Use(bool writes, const Work& work) {
  const bool exclusive = writes && !sqlite_path_.empty();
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
      WAYFIX_ASSIGN_OR_RETURN(connection, sqlite_path_.empty()
                                              ? ConnectPostgres(options_)
                                              : ConnectSqlite(sqlite_path_, options_));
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

absl::Status Execute(SqlConnection& connection, const std::string& sql, const SqlValues& values) {
  return connection.Run(sql, values).status();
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
