#include "server/store/startup.h"

#include "server/store/database.h"
#include "server/store/pending_file.h"

namespace wayfix {

absl::StatusOr<std::shared_ptr<void>> LockStore(const std::string& url) {
  const std::string path = SqlitePathOf(url);
  if (path.empty()) return nullptr;
  return LockSqliteStore(path);
}

absl::StatusOr<bool> NeedsRebuild(const std::string& url) {
  if (SqlitePathOf(url).empty()) return false;
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> database, Database::Create({.url = url}));
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows shrinks, database->Read("PRAGMA auto_vacuum", {}));
  return shrinks[0][0].number == 0;
}

absl::Status RebuildStore(const std::string& url) {
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> database, Database::Create({.url = url}));
  const PendingFile copy(database->file()->path());
  return database->Use(/*writes=*/true, [&](SqlConnection& connection) -> absl::Status {
    // This moves the log into the file, and fails if another process has the store open.
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "PRAGMA journal_mode = DELETE"));
    // No `token` command may write to the old file from here on.
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "PRAGMA locking_mode = EXCLUSIVE"));
    WAYFIX_RETURN_IF_ERROR(copy.CopyFrom(connection));
    return copy.Publish();
  });
}

}  // namespace wayfix
