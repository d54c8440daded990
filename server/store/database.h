#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "core/base/status.h"
#include "server/store/connection.h"
#include "server/store/sqlite_file.h"

namespace wayfix {

// A pool of connections to the back end that a URL names. It connects when it needs to, so it
// recovers by itself after an outage. Thread-safe.
class Database {
 public:
  using Work = std::function<absl::Status(SqlConnection&)>;

  static absl::StatusOr<std::unique_ptr<Database>> Create(const StoreOptions& options);
  Database(StoreOptions options, std::unique_ptr<SqliteFile> file)
      : options_(std::move(options)), file_(std::move(file)) {}

  const StoreOptions& options() const { return options_; }
  // Null for PostgreSQL.
  const SqliteFile* file() const { return file_.get(); }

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
  absl::StatusOr<SqlRows> Write(const std::string& sql, const SqlValues& values,
                                Transaction kind = Transaction::kDurable);
  // Commits what `work` does if it returns OK, and else undoes it. On a full disk `work` may be run
  // a second time.
  absl::Status Transact(const Work& work, Transaction kind = Transaction::kDurable);
  // Runs `work` outside any transaction. If it `writes`, SQLite's other writers wait for it.
  absl::Status Use(bool writes, const Work& work);

  // SQLite only: moves the write-ahead log into the database, and empties it. Returns false if a
  // reader still needs it.
  absl::StatusOr<bool> EmptyLog();

 private:
  absl::Status TransactOnce(const Work& work, Transaction kind);
  absl::Status ClaimDiskSpace(SqlConnection& connection) const;

  const StoreOptions options_;
  const std::unique_ptr<SqliteFile> file_;  // Declared before the connections, to outlive them.

  absl::Mutex mutex_;
  std::vector<std::unique_ptr<SqlConnection>> idle_ ABSL_GUARDED_BY(mutex_);
  int busy_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t writes_ ABSL_GUARDED_BY(mutex_) = 0;  // That have succeeded.
  // SQLite has one writer. Queueing here is fairer than its own sleeping and retrying.
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
};

// The path in a URL of the form sqlite:PATH. Empty for any other.
std::string SqlitePathOf(const std::string& url);

// Runs `head` VALUES (...), (...) `tail` over `rows`, many to a statement.
absl::Status InsertRows(SqlConnection& connection, const std::string& head,
                        const std::vector<SqlValues>& rows, const std::string& tail);

}  // namespace wayfix
