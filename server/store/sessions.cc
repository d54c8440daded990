// Transactions lock the lease first, then the map, then the session, so they cannot deadlock.

#include <algorithm>

#include "server/store/layers.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

constexpr const char* kSelectSessions = R"(
    SELECT s.vehicle, s.config, s.status, s.map_name, s.id, s.sequence, s.finished, s.created_at,
           s.updated_at, r.id, r.address, l.fence
    FROM sessions s LEFT JOIN leases l ON l.vehicle = s.vehicle
    LEFT JOIN replicas r ON r.id = l.replica_id AND r.expires_at > {now} )";

// The condition on `sessions` for a retention of $1 milliseconds.
constexpr const char* kIsExpired = R"(
    updated_at <= {now} - $1 AND (finished = 1 OR NOT EXISTS (
      SELECT 1 FROM leases l JOIN replicas r ON r.id = l.replica_id
      WHERE l.vehicle = sessions.vehicle AND r.expires_at > {now})) )";

SessionRecord ToSession(SqlRow& row) {
  SessionRecord session{.vehicle = std::move(row[0].bytes),
                        .config = std::move(row[1].bytes),
                        .status = std::move(row[2].bytes),
                        .map_name = std::move(row[3].bytes),
                        .id = row[4].number,
                        .sequence = row[5].number,
                        .finished = row[6].number != 0,
                        .created_at = absl::FromUnixMillis(row[7].number),
                        .updated_at = absl::FromUnixMillis(row[8].number),
                        .fence = row[11].number};
  if (!row[9].bytes.empty()) session.owner = Replica{row[9].bytes, row[10].bytes};
  return session;
}

absl::Status NoSession(const std::string& vehicle) {
  return absl::NotFoundError("there is no session for vehicle '" + vehicle + "'");
}

// Checks the lease, and keeps it from changing hands until the transaction ends.
absl::Status HoldLease(SqlConnection& connection, const Lease& lease) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows held,
      connection.Run("SELECT 1 FROM leases WHERE vehicle = $1 AND fence = $2 {for_update}",
                     {lease.vehicle, lease.fence}));
  if (!held.empty()) return absl::OkStatus();
  return absl::AbortedError("the session of '" + lease.vehicle + "' was taken over or deleted");
}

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

absl::StatusOr<bool> RemoveSession(SqlConnection& connection, const std::string& vehicle) {
  return DeleteLayers(connection, "DELETE FROM sessions WHERE vehicle = $1 RETURNING id",
                      {vehicle});
}

}  // namespace

absl::StatusOr<SessionRecord> Store::CreateSession(const Lease& lease,
                                                   const SessionRecord& session) {
  WAYFIX_ASSIGN_OR_RETURN(const int64_t id, NextId(*database_));
  SqlRows created;
  WAYFIX_RETURN_IF_ERROR(database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(HoldLease(connection, lease));
    if (!session.map_name.empty()) {
      WAYFIX_ASSIGN_OR_RETURN(
          const SqlRows map,
          connection.Run("SELECT 1 FROM maps WHERE name = $1 {for_update}", {session.map_name}));
      if (map.empty()) return NoSuchMap(session.map_name);
    }
    WAYFIX_RETURN_IF_ERROR(RemoveSession(connection, lease.vehicle).status());
    WAYFIX_RETURN_IF_ERROR(
        Execute(connection,
                R"(INSERT INTO sessions (vehicle, id, map_name, config, status, sequence, finished,
             created_at, updated_at) VALUES ($1, $2, $3, $4, $5, 0, 0, {now}, {now}))",
                {lease.vehicle, id, session.map_name, Blob{session.config}, Blob{session.status}}));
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
    WAYFIX_ASSIGN_OR_RETURN(
        const SqlRows session,
        connection.Run(
            R"(UPDATE sessions SET sequence = $2, status = $3, finished = $4, updated_at = {now}
                 WHERE vehicle = $1 RETURNING id)",
            {lease.vehicle, commit.sequence, Blob{commit.status}, commit.finished ? 1 : 0}));
    if (session.empty()) return NoSession(lease.vehicle);
    const int64_t id = session[0][0].number;
    if (commit.checkpoint) {
      WAYFIX_RETURN_IF_ERROR(
          Execute(connection,
                  R"(INSERT INTO checkpoints (session_id, sequence, data) VALUES ($1, $2, $3)
                       ON CONFLICT (session_id) DO UPDATE
                       SET sequence = excluded.sequence, data = excluded.data)",
                  {id, commit.sequence, Blob{*commit.checkpoint}}));
    }
    WAYFIX_RETURN_IF_ERROR(PutPoses(connection, id, commit.poses));
    WAYFIX_RETURN_IF_ERROR(PutTiles(connection, id, commit.tiles));
    if (commit.drop_tiles_before <= 0) return absl::OkStatus();
    return Execute(connection, "DELETE FROM tiles WHERE layer = $1 AND sequence < $2",
                   {id, commit.drop_tiles_before});
  };
  return database_->Transact(write, commit.durable);
}

absl::Status Store::TruncatePoses(const Lease& lease, int64_t last_sequence) {
  return database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(HoldLease(connection, lease));
    return Execute(connection,
                   R"(DELETE FROM poses WHERE sequence > $2 AND
                        session_id = (SELECT id FROM sessions WHERE vehicle = $1))",
                   {lease.vehicle, last_sequence});
  });
}

absl::Status Store::UpdateStatuses(const std::vector<StatusUpdate>& updates) {
  if (updates.empty()) return absl::OkStatus();
  return database_->Transact([&](SqlConnection& connection) -> absl::Status {
    for (const StatusUpdate& update : updates) {
      WAYFIX_RETURN_IF_ERROR(
          Execute(connection,
                  R"(UPDATE sessions SET status = $3, updated_at = {now} WHERE vehicle = $1 AND
                       EXISTS (SELECT 1 FROM leases WHERE vehicle = $1 AND fence = $2 {for_update}))",
                  {update.lease.vehicle, update.lease.fence, Blob{update.status}}));
    }
    return absl::OkStatus();
  });
}

absl::StatusOr<SessionRecord> Store::GetSession(const std::string& vehicle) {
  WAYFIX_ASSIGN_OR_RETURN(
      SqlRows rows,
      database_->Read(std::string(kSelectSessions) + "WHERE s.vehicle = $1", {vehicle}));
  if (rows.empty()) return NoSession(vehicle);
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

absl::Status Store::DeleteSession(const std::string& vehicle) {
  WAYFIX_RETURN_IF_ERROR(database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "DELETE FROM leases WHERE vehicle = $1", {vehicle}));
    WAYFIX_ASSIGN_OR_RETURN(const bool found, RemoveSession(connection, vehicle));
    return found ? absl::OkStatus() : NoSession(vehicle);
  }));
  CollectGarbage(*database_).IgnoreError();
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> Store::ExpireSessions(absl::Duration retention) {
  const int64_t retention_ms = absl::ToInt64Milliseconds(retention);
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows candidates,
      database_->Read(std::string("SELECT vehicle FROM sessions WHERE") + kIsExpired,
                      {retention_ms}));
  std::vector<std::string> expired;
  for (const SqlRow& row : candidates) {
    const std::string& vehicle = row[0].bytes;
    WAYFIX_RETURN_IF_ERROR(database_->Transact([&](SqlConnection& connection) -> absl::Status {
      WAYFIX_RETURN_IF_ERROR(
          Execute(connection, "SELECT 1 FROM leases WHERE vehicle = $1 {for_update}", {vehicle}));
      WAYFIX_ASSIGN_OR_RETURN(
          const bool found,
          DeleteLayers(connection,
                       std::string("DELETE FROM sessions WHERE vehicle = $2 AND") + kIsExpired +
                           "RETURNING id",
                       {retention_ms, vehicle}));
      if (!found) return absl::OkStatus();
      expired.push_back(vehicle);
      // A living holder may be about to start the vehicle's next session.
      return Execute(connection,
                     R"(DELETE FROM leases WHERE vehicle = $1 AND replica_id NOT IN
                          (SELECT id FROM replicas WHERE expires_at > {now}))",
                     {vehicle});
    }));
  }
  WAYFIX_RETURN_IF_ERROR(
      database_->Write("DELETE FROM replicas WHERE expires_at <= {now}", {}).status());
  WAYFIX_RETURN_IF_ERROR(CollectGarbage(*database_));
  return expired;
}

}  // namespace wayfix
