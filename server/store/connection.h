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

// One connection to either back end. Not thread-safe.
//
// Statements are in the SQL that SQLite and PostgreSQL share, with parameters $1, $2 and so on.
// Each back end has its own words for these:
//   {lock_schema}  a statement that keeps other migrations out until the transaction ends
//   {for_update}   locks the selected rows until the transaction ends
//   {now}          the database's clock, in milliseconds since 1970
//   {name}         the type of text that sorts by its bytes
//   {blob}         the type of bytes
class SqlConnection {
 public:
  virtual ~SqlConnection() = default;

  // Runs one statement. Each distinct `sql` stays prepared, so build it from constants only.
  // Errors have the codes that Store states; a breach of uniqueness is AlreadyExists.
  virtual absl::StatusOr<SqlRows> Run(const std::string& sql, const SqlValues& values) = 0;
  // Starts a transaction that will write. Unless `durable`, its commit does not wait for the disk.
  virtual absl::Status Begin(bool durable) = 0;
  // Whether it is still open and outside any transaction. Does not wait.
  virtual bool IsReusable() = 0;
};

absl::StatusOr<std::unique_ptr<SqlConnection>> ConnectSqlite(const std::string& path,
                                                             const StoreOptions& options);
absl::StatusOr<std::unique_ptr<SqlConnection>> ConnectPostgres(const StoreOptions& options);

}  // namespace wayfix
