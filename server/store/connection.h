#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "server/store/store.h"

namespace wayfix {

struct Blob {
  std::string_view bytes;
};
using SqlValue = std::variant<int64_t, std::string_view, Blob>;
using SqlValues = std::vector<SqlValue>;

// NULL reads as zero and as empty.
struct SqlCell {
  int64_t number = 0;
  std::string bytes;  // Text or a blob.
};
using SqlRow = std::vector<SqlCell>;
using SqlRows = std::vector<SqlRow>;

enum class Transaction {
  kDurable,
  kRelaxed,  // Its commit does not wait for the disk, so a crash of the machine may undo it.
  // These two delete, and may use the room that the store keeps back for that on a full disk.
  kDeletion,
  kCleanUp,  // Relaxed.
};

inline bool IsDurable(Transaction kind) {
  return kind == Transaction::kDurable || kind == Transaction::kDeletion;
}
inline bool FreesSpace(Transaction kind) {
  return kind == Transaction::kDeletion || kind == Transaction::kCleanUp;
}

// One connection to either back end. Not thread-safe.
//
// Statements are in the SQL that SQLite and PostgreSQL share, with parameters $1, $2 and so on.
// Each back end has its own words for these:
//   {lock_schema}  a statement that keeps other migrations out until the transaction ends
//   {for_update}   locks the selected rows until the transaction ends
//   {snapshot}     a statement that begins a transaction which reads one state of the database
//   {now}          the database's clock, in milliseconds since 1970
//   {name}         the type of text that sorts by its bytes
//   {blob}         the type of bytes
class SqlConnection {
 public:
  virtual ~SqlConnection() = default;

  // Runs one statement. Each distinct `sql` stays prepared, so build it from constants only.
  // Errors have the codes that Store states; a breach of uniqueness is AlreadyExists.
  virtual absl::StatusOr<SqlRows> Run(const std::string& sql, const SqlValues& values) = 0;
  // Starts a transaction that will write.
  virtual absl::Status Begin(Transaction kind) = 0;
  // Whether it is still open and outside any transaction. Does not wait.
  virtual bool IsReusable() = 0;
};

// Runs a statement for its effect alone.
inline absl::Status Execute(SqlConnection& connection, const std::string& sql,
                            const SqlValues& values = {}) {
  return connection.Run(sql, values).status();
}

// Runs a statement, and gives the first number of its first row, or 0.
inline absl::StatusOr<int64_t> ReadNumber(SqlConnection& connection, const std::string& sql,
                                          const SqlValues& values = {}) {
  const absl::StatusOr<SqlRows> rows = connection.Run(sql, values);
  if (!rows.ok()) return rows.status();
  return rows->empty() ? 0 : (*rows)[0][0].number;
}

// Small pages keep a commit of a few results small, as each page that it touches is written whole.
inline constexpr int kSqlitePageBytes = 4096;

absl::StatusOr<std::unique_ptr<SqlConnection>> ConnectSqlite(const std::string& path,
                                                             const StoreOptions& options);
absl::StatusOr<std::unique_ptr<SqlConnection>> ConnectPostgres(const StoreOptions& options);

}  // namespace wayfix
