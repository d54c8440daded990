#include <algorithm>

#include "absl/strings/str_cat.h"
#include "core/base/unicode.h"
#include "server/store/drive_rows.h"
#include "server/store/layers.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

absl::Status PutPoses(SqlConnection& connection, int64_t id, const std::vector<PoseRecord>& poses) {
  std::vector<SqlValues> rows;
  rows.reserve(poses.size());
  for (const PoseRecord& pose : poses) {
    rows.push_back({id, pose.sequence, pose.stamp_ns, Blob{pose.data}});
  }
  return InsertRows(connection, "INSERT INTO poses (session_id, sequence, stamp_ns, data)", rows,
                    R"(ON CONFLICT (session_id, sequence) DO UPDATE
                         SET stamp_ns = excluded.stamp_ns, data = excluded.data)");
}

// Going first lets SQLite use its pages again. While no other vehicle writes, it lies near the end
// of the file, and cutting it off keeps the next one there too. When the drive ends, the file can
// then shrink without moving, and so writing again, as many pages as a checkpoint has.
absl::Status DropCheckpoint(SqlConnection& connection, int64_t id) {
  WAYFIX_RETURN_IF_ERROR(
      Execute(connection, "DELETE FROM checkpoints WHERE session_id = $1", {id}));
  WAYFIX_ASSIGN_OR_RETURN(const int64_t others_write, ReadNumber(connection, R"(
      SELECT 1 FROM sessions WHERE finished = 0 AND id <> $1 AND updated_at > {now} - 60000 LIMIT 1)",
                                                                 {id}));
  return others_write != 0 ? absl::OkStatus() : Execute(connection, "{shrink}");
}

}  // namespace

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

int64_t LastingBytesOf(const SessionCommit& commit) {
  int64_t bytes = BytesOf(commit.tiles);
  for (const PoseRecord& pose : commit.poses) bytes += std::ssize(pose.data);
  for (const SubmapRecord& submap : commit.submaps) bytes += std::ssize(submap.data);
  return bytes;
}

absl::Status PutCommit(SqlConnection& connection, int64_t id, const SessionCommit& commit) {
  if (commit.checkpoint) WAYFIX_RETURN_IF_ERROR(DropCheckpoint(connection, id));
  WAYFIX_RETURN_IF_ERROR(PutPoses(connection, id, commit.poses));
  WAYFIX_RETURN_IF_ERROR(PutTiles(connection, id, commit.tiles));
  for (const SubmapRecord& submap : commit.submaps) {
    WAYFIX_RETURN_IF_ERROR(Execute(connection, R"(
        INSERT INTO submaps (session_id, number, data) VALUES ($1, $2, $3)
          ON CONFLICT (session_id, number) DO UPDATE SET data = excluded.data)",
                                   {id, submap.number, Blob{submap.data}}));
  }
  if (!commit.checkpoint) return absl::OkStatus();
  return Execute(connection,
                 "INSERT INTO checkpoints (session_id, sequence, data) VALUES ($1, $2, $3)",
                 {id, commit.sequence, Blob{*commit.checkpoint}});
}

absl::Status NoSuchDrive(const DriveName& name) {
  return absl::NotFoundError(
      absl::StrCat("vehicle '", DisplayName(name.vehicle), "' has no drive ", name.drive));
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
                       {id, LastingBytesOf(commit)}));
    if (due.empty()) return absl::OkStatus();
    return PutCommit(connection, id, commit);
  }));
  if (commit.checkpoint) has_free_space_ = true;
  return absl::OkStatus();
}

}  // namespace wayfix
