#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "core/base/status.h"
#include "server/store/connection.h"

namespace wayfix {

// A pool of connections to the back end that a URL names. It connects when it needs to, so it
// recovers by itself after an outage. Thread-safe.
class Database {
 public:
  using Work = std::function<absl::Status(SqlConnection&)>;

  static absl::StatusOr<std::unique_ptr<Database>> Create(const StoreOptions& options);
  Database(StoreOptions options, std::string sqlite_path)
      : options_(std::move(options)), sqlite_path_(std::move(sqlite_path)) {}

  // One statement that only reads.
  absl::StatusOr<SqlRows> Read(const std::string& sql, const SqlValues& values);
  // The same, with each row made into a record.
  template <class Record>
  absl::StatusOr<std::vector<Record>> ReadAs(const std::string& sql, const SqlValues& values,
                                             Record (*convert)(SqlRow&)) {
    WAYFIX_ASSIGN_OR_RETURN(SqlRows rows, Read(sql, values));
    std::vector<Record> records;
    records.reserve(rows.size());
    for (SqlRow& row : rows) records.push_back(convert(row));
    return records;
  }
  // One statement as a transaction.
  absl::StatusOr<SqlRows> Write(const std::string& sql, const SqlValues& values);
  // Commits what `work` does if it returns OK, and else undoes it.
  absl::Status Transact(const Work& work, bool durable = true);

 private:
  absl::Status Use(bool writes, const Work& work);

  const StoreOptions options_;
  const std::string sqlite_path_;  // Empty for PostgreSQL.

  absl::Mutex mutex_;
  std::vector<std::unique_ptr<SqlConnection>> idle_ ABSL_GUARDED_BY(mutex_);
  int busy_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t writes_ ABSL_GUARDED_BY(mutex_) = 0;  // That have succeeded.
  // SQLite has one writer. Queueing here is fairer than its own sleeping and retrying.
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
};

// Runs a statement for its effect alone.
absl::Status Execute(SqlConnection& connection, const std::string& sql,
                     const SqlValues& values = {});

// Runs `head` VALUES (...), (...) `tail` over `rows`, many to a statement.
absl::Status InsertRows(SqlConnection& connection, const std::string& head,
                        const std::vector<SqlValues>& rows, const std::string& tail);

}  // namespace wayfix
