#include <algorithm>

#include "absl/strings/str_cat.h"
#include "server/store/drive_rows.h"
#include "server/store/layers.h"
#include "server/store/store.h"

namespace wayfix {

SessionRecord ToSession(SqlRow& row) {
  SessionRecord session{.vehicle = std::move(row[0].bytes),
                        .config = std::move(row[1].bytes),
                        .status = std::move(row[2].bytes),
                        .map_name = std::move(row[3].bytes),
                        .id = row[4].number,
                        .drive = row[5].number,
                        .bytes = row[6].number,
                        .sequence = row[7].number,
                        .finished = row[8].number != 0,
                        .created_at = absl::FromUnixMillis(row[9].number),
                        .updated_at = absl::FromUnixMillis(row[10].number),
                        .fence = row[13].number};
  if (!row[11].bytes.empty()) session.owner = Replica{row[11].bytes, row[12].bytes};
  return session;
}

absl::Status PutCheckpoint(SqlConnection& connection, int64_t id, const SessionCommit& commit) {
  if (!commit.checkpoint) return absl::OkStatus();
  // Deleting first lets SQLite put the new one in the old one's pages.
  WAYFIX_RETURN_IF_ERROR(
      Execute(connection, "DELETE FROM checkpoints WHERE session_id = $1", {id}));
  return Execute(connection,
                 "INSERT INTO checkpoints (session_id, sequence, data) VALUES ($1, $2, $3)",
                 {id, commit.sequence, Blob{*commit.checkpoint}});
}

absl::Status NoSuchDrive(const DriveName& name) {
  return absl::NotFoundError(
      absl::StrCat("vehicle '", name.vehicle, "' has no drive ", name.drive));
}

absl::StatusOr<SessionRecord> Store::GetDrive(const DriveName& name) {
  WAYFIX_ASSIGN_OR_RETURN(std::vector<SessionRecord> drives,
                          ListDrives(name.vehicle, name.drive - 1, 1));
  if (drives.empty() || drives[0].drive != name.drive) return NoSuchDrive(name);
  return std::move(drives[0]);
}

absl::StatusOr<std::vector<SessionRecord>> Store::ListDrives(const std::string& vehicle,
                                                             int64_t after_drive, int limit) {
  constexpr const char* kWhere = "WHERE s.vehicle = $1 AND s.drive > $2 ";
  return database_->ReadAs(absl::StrCat(kSelectSessions, kWhere, "UNION ALL", kSelectEarlierDrives,
                                        kWhere, "ORDER BY 6 LIMIT $3"),
                           {vehicle, after_drive, std::max(0, limit)}, &ToSession);
}

absl::StatusOr<std::optional<SessionRecord>> Store::FindDriveToArchive() {
  WAYFIX_ASSIGN_OR_RETURN(
      SqlRows rows,
      database_->Read(absl::StrCat(kSelectEarlierDrives, "WHERE archived = 0 ORDER BY id LIMIT 1"),
                      {}));
  if (rows.empty()) return std::nullopt;
  return ToSession(rows[0]);
}

absl::Status Store::ArchiveDrive(int64_t id, const SessionCommit& commit) {
  WAYFIX_RETURN_IF_ERROR(database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_ASSIGN_OR_RETURN(
        const SqlRows due,
        connection.Run(R"(UPDATE earlier_drives SET archived = 1, bytes = bytes + $2
                                                WHERE id = $1 AND archived = 0 RETURNING 1)",
                       {id, BytesOf(commit.tiles)}));
    if (due.empty()) return absl::OkStatus();
    WAYFIX_RETURN_IF_ERROR(PutCheckpoint(connection, id, commit));
    return PutTiles(connection, id, commit.tiles);
  }));
  if (commit.checkpoint) has_free_space_ = true;
  return absl::OkStatus();
}

}  // namespace wayfix
