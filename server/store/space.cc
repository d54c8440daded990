// How large the store is, and how deleted space gets back to the disk.

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "server/store/database.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// Each of these writes less than SqliteFile's reserve, so that they work on a full disk.
constexpr const char* kGarbageSteps[] = {
    "DELETE FROM checkpoints WHERE session_id = $1 RETURNING 1",
    R"(DELETE FROM poses WHERE session_id = $1 AND sequence IN
         (SELECT sequence FROM poses WHERE session_id = $1 LIMIT 1000) RETURNING 1)",
    R"(DELETE FROM tiles WHERE layer = $1 AND (x, y, sequence) IN
         (SELECT x, y, sequence FROM tiles WHERE layer = $1 LIMIT 50) RETURNING 1)",
    R"(DELETE FROM submaps WHERE session_id = $1 AND number IN
         (SELECT number FROM submaps WHERE session_id = $1 LIMIT 20) RETURNING 1)",
    "DELETE FROM garbage WHERE id = $1"};
constexpr int kPagesPerVacuumStep = 128;

}  // namespace

absl::Status Store::CollectGarbage() {
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows ids, database_->Read(R"(
      SELECT id FROM garbage WHERE id NOT IN (
        SELECT borrowed_map FROM sessions UNION SELECT borrowed_map FROM earlier_drives))",
                                                             {}));
  for (const SqlRow& id : ids) {
    for (const char* sql : kGarbageSteps) {
      for (bool more = true; more;) {
        WAYFIX_ASSIGN_OR_RETURN(const SqlRows deleted,
                                database_->Write(sql, {id[0].number}, Transaction::kCleanUp));
        more = !deleted.empty();
        has_free_space_ = true;
      }
    }
  }
  return ids.empty() ? absl::OkStatus() : ReturnFreeSpace();
}

absl::Status Store::ReturnFreeSpace() {
  if (database_->file() == nullptr || !has_free_space_.exchange(false)) return absl::OkStatus();
  const auto shrink = [&]() -> absl::StatusOr<bool> {
    // Only the pages that are free now, or sessions that replace their checkpoints would keep this
    // going.
    WAYFIX_ASSIGN_OR_RETURN(const SqlRows free, database_->Read("PRAGMA freelist_count", {}));
    const std::string step = absl::StrCat("PRAGMA incremental_vacuum(", kPagesPerVacuumStep, ")");
    for (int64_t left = free[0][0].number; left > 0; left -= kPagesPerVacuumStep) {
      WAYFIX_RETURN_IF_ERROR(database_->Write(step, {}, Transaction::kCleanUp).status());
    }
    return database_->EmptyLog();  // The file is cut only then.
  };
  const absl::StatusOr<bool> done = shrink();
  if (!done.value_or(false)) has_free_space_ = true;
  return done.status();
}

absl::StatusOr<StoreSize> Store::ReadSize() {
  if (const SqliteFile* file = database_->file()) {
    WAYFIX_ASSIGN_OR_RETURN(
        const SqlRows pages,
        database_->Read("SELECT (page_count - freelist_count) * page_size FROM"
                        " pragma_page_count, pragma_freelist_count, pragma_page_size",
                        {}));
    const int64_t in_use = pages[0][0].number, limit = database_->options().max_bytes;
    const int64_t free = std::min(file->FreeBytes(), limit > 0 ? limit - in_use : kMaxInt64);
    return StoreSize{file->BytesOnDisk(), in_use, std::max<int64_t>(0, free)};
  }
  // PostgreSQL's files keep their size after a deletion, so what is in use is added up.
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows sizes, database_->Read(R"(
      SELECT pg_database_size(current_database()), CAST(COALESCE(SUM(bytes), 0) AS BIGINT) FROM (
        SELECT bytes FROM sessions UNION ALL SELECT bytes FROM earlier_drives UNION ALL
        SELECT bytes FROM maps UNION ALL SELECT LENGTH(data) FROM checkpoints
          WHERE session_id NOT IN (SELECT id FROM garbage)) AS parts)",
                                                               {}));
  return StoreSize{.on_disk = sizes[0][0].number, .in_use = sizes[0][1].number};
}

}  // namespace wayfix
