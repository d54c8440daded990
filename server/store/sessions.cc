// Transactions lock the lease first, then the map, then the session, so they cannot deadlock.

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "core/base/unicode.h"
#include "server/store/drive_rows.h"
#include "server/store/layers.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// Checks the lease, and keeps it from changing hands until the transaction ends.
absl::Status HoldLease(SqlConnection& connection, const Lease& lease) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows held,
      connection.Run("SELECT 1 FROM leases WHERE vehicle = $1 AND fence = $2 {for_update}",
                     {lease.vehicle, lease.fence}));
  if (!held.empty()) return absl::OkStatus();
  return absl::AbortedError("the session of '" + DisplayName(lease.vehicle) +
                            "' was taken over or deleted");
}

// Makes the vehicle's session, if it has one, an earlier drive. Returns the next drive's number.
absl::StatusOr<int64_t> EndSession(SqlConnection& connection, const std::string& vehicle) {
  WAYFIX_RETURN_IF_ERROR(Execute(
      connection,
      absl::StrCat("INSERT INTO earlier_drives (finished, archived, ", kDriveColumns,
                   ") SELECT finished, 0, ", kDriveColumns, " FROM sessions WHERE vehicle = $1"),
      {vehicle}));
  WAYFIX_ASSIGN_OR_RETURN(
      const int64_t highest,
      ReadNumber(connection, "DELETE FROM sessions WHERE vehicle = $1 RETURNING highest_drive",
                 {vehicle}));
  return highest + 1;
}

absl::Status PutLastPose(SqlConnection& connection, const std::string& vehicle,
                         const std::string& data) {
  // A finished session's map may have been deleted, and its name given to another.
  return Execute(connection,
                 R"(INSERT INTO last_poses (vehicle, map_name, data)
                      SELECT vehicle, map_name, $2 FROM sessions WHERE vehicle = $1 AND finished = 0
                      ON CONFLICT (vehicle, map_name) DO UPDATE SET data = excluded.data)",
                 {vehicle, Blob{data}});
}

}  // namespace

absl::Status NoSuchSession(const std::string& vehicle) {
  return absl::NotFoundError("there is no session for vehicle '" + DisplayName(vehicle) + "'");
}

absl::StatusOr<SessionRecord> Store::CreateSession(const Lease& lease,
                                                   const SessionRecord& session) {
  WAYFIX_ASSIGN_OR_RETURN(const int64_t id, NextId(*database_));
  SqlRows created;
  WAYFIX_RETURN_IF_ERROR(database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(HoldLease(connection, lease));
    int64_t map_id = 0;
    if (!session.map_name.empty()) {
      WAYFIX_ASSIGN_OR_RETURN(
          map_id, ReadNumber(connection, "SELECT id FROM maps WHERE name = $1 {for_update}",
                             {session.map_name}));
      if (map_id == 0) return NoSuchMap(session.map_name);
    }
    WAYFIX_ASSIGN_OR_RETURN(const int64_t drive, EndSession(connection, lease.vehicle));
    WAYFIX_RETURN_IF_ERROR(Execute(
        connection,
        R"(INSERT INTO sessions (vehicle, id, map_name, config, status, drive, highest_drive,
                                 borrowed_map, sequence, finished, created_at, updated_at)
             VALUES ($1, $2, $3, $4, $5, $6, $6, $7, 0, 0, {now}, {now}))",
        {lease.vehicle, id, session.map_name, Blob{session.config}, Blob{session.status}, drive,
         session.borrows_points ? map_id : 0}));
    WAYFIX_ASSIGN_OR_RETURN(
        created,
        connection.Run(std::string(kSelectSessions) + "WHERE s.vehicle = $1", {lease.vehicle}));
    return absl::OkStatus();
  }));
  return ToSession(created[0]);
}

absl::Status Store::Commit(const Lease& lease, const SessionCommit& commit) {
  const auto write = [&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(HoldLease(connection, lease));
    if (!commit.last_pose.empty()) {
      WAYFIX_RETURN_IF_ERROR(PutLastPose(connection, lease.vehicle, commit.last_pose));
    }
    WAYFIX_ASSIGN_OR_RETURN(
        const int64_t id,
        ReadNumber(connection,
                   R"(UPDATE sessions SET sequence = $2, status = $3, finished = $4,
                        bytes = bytes + $5, updated_at = {now} WHERE vehicle = $1 RETURNING id)",
                   {lease.vehicle, commit.sequence, Blob{commit.status}, commit.finished ? 1 : 0,
                    LastingBytesOf(commit)}));
    if (id == 0) return NoSuchSession(lease.vehicle);
    return PutCommit(connection, id, commit);
  };
  WAYFIX_RETURN_IF_ERROR(
      database_->Transact(write, commit.durable ? Transaction::kDurable : Transaction::kRelaxed));
  if (commit.finished) has_free_space_ = true;
  return absl::OkStatus();
}

absl::Status Store::TruncatePoses(const Lease& lease, int64_t last_sequence) {
  return database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(HoldLease(connection, lease));
    WAYFIX_RETURN_IF_ERROR(Execute(connection,
                                   R"(UPDATE sessions SET bytes = bytes - (
                        SELECT COALESCE(SUM(LENGTH(data)), 0) FROM poses
                        WHERE session_id = sessions.id AND sequence > $2) WHERE vehicle = $1)",
                                   {lease.vehicle, last_sequence}));
    return Execute(connection,
                   R"(DELETE FROM poses WHERE sequence > $2 AND
                        session_id = (SELECT id FROM sessions WHERE vehicle = $1))",
                   {lease.vehicle, last_sequence});
  });
}

absl::StatusOr<SessionRecord> Store::GetSession(const std::string& vehicle) {
  WAYFIX_ASSIGN_OR_RETURN(
      SqlRows rows,
      database_->Read(std::string(kSelectSessions) + "WHERE s.vehicle = $1", {vehicle}));
  if (rows.empty()) return NoSuchSession(vehicle);
  return ToSession(rows[0]);
}

absl::StatusOr<std::vector<SessionRecord>> Store::ListSessions(const std::string& after_vehicle,
                                                               int limit) {
  return database_->ReadAs(
      std::string(kSelectSessions) + "WHERE s.vehicle > $1 ORDER BY s.vehicle LIMIT $2",
      {after_vehicle, std::max(0, limit)}, &ToSession);
}

absl::StatusOr<std::optional<CheckpointRecord>> Store::ReadCheckpoint(int64_t session_id) {
  WAYFIX_ASSIGN_OR_RETURN(
      SqlRows rows, database_->Read("SELECT sequence, data FROM checkpoints WHERE session_id = $1",
                                    {session_id}));
  if (rows.empty()) return std::nullopt;
  return CheckpointRecord{rows[0][0].number, std::move(rows[0][1].bytes)};
}

absl::StatusOr<std::vector<PoseRecord>> Store::ReadPoses(int64_t session_id,
                                                         const PoseQuery& query) {
  return database_->ReadAs<PoseRecord>(
      R"(SELECT sequence, stamp_ns, data FROM poses WHERE session_id = $1
           AND sequence BETWEEN $2 AND $3 AND stamp_ns BETWEEN $4 AND $5 ORDER BY sequence LIMIT $6)",
      {session_id, query.first_sequence, query.last_sequence, query.first_stamp_ns,
       query.last_stamp_ns, std::max(0, query.limit)},
      [](SqlRow& row) {
        return PoseRecord{row[0].number, row[1].number, std::move(row[2].bytes)};
      });
}

absl::StatusOr<std::string> Store::ReadSubmap(int64_t session_id, int64_t number) {
  WAYFIX_ASSIGN_OR_RETURN(
      SqlRows rows,
      database_->Read("SELECT data FROM submaps WHERE session_id = $1 AND number = $2",
                      {session_id, number}));
  if (rows.empty()) return absl::NotFoundError(absl::StrCat("the drive has no submap ", number));
  return std::move(rows[0][0].bytes);
}

absl::StatusOr<std::string> Store::ReadLastPose(const std::string& vehicle,
                                                const std::string& map_name) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows rows,
      database_->Read("SELECT data FROM last_poses WHERE vehicle = $1 AND map_name = $2",
                      {vehicle, map_name}));
  return rows.empty() ? "" : rows[0][0].bytes;
}

}  // namespace wayfix
