#include <algorithm>

#include "server/store/layers.h"
#include "server/store/store.h"

namespace wayfix {

absl::StatusOr<std::vector<Lease>> Store::Heartbeat(const Replica& replica,
                                                    absl::Duration lifetime) {
  WAYFIX_RETURN_IF_ERROR(
      database_
          ->Write(R"(INSERT INTO replicas (id, address, expires_at) VALUES ($1, $2, {now} + $3)
                       ON CONFLICT (id) DO UPDATE
                       SET address = excluded.address, expires_at = excluded.expires_at)",
                  {replica.id, replica.address, absl::ToInt64Milliseconds(lifetime)},
                  Transaction::kRelaxed)
          .status());
  return database_->ReadAs<Lease>(
      "SELECT vehicle, fence FROM leases WHERE replica_id = $1 ORDER BY vehicle", {replica.id},
      [](SqlRow& row) { return Lease{row[0].bytes, row[1].number}; });
}

absl::StatusOr<std::vector<Replica>> Store::ListReplicas() {
  return database_->ReadAs<Replica>(
      "SELECT id, address FROM replicas WHERE expires_at > {now} ORDER BY id", {},
      [](SqlRow& row) { return Replica{row[0].bytes, row[1].bytes}; });
}

absl::StatusOr<Lease> Store::AcquireLease(const std::string& vehicle,
                                          const std::string& replica_id) {
  // The fence is drawn in a transaction of its own, so that waiting for one vehicle's lease does
  // not keep the shared counter locked.
  WAYFIX_ASSIGN_OR_RETURN(const int64_t fence, NextId(*database_));
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows taken,
      database_->Write(R"(INSERT INTO leases (vehicle, fence, replica_id) VALUES ($1, $2, $3)
                            ON CONFLICT (vehicle) DO UPDATE
                            SET fence = excluded.fence, replica_id = excluded.replica_id
                            WHERE leases.fence < excluded.fence RETURNING 1)",
                       {vehicle, fence, replica_id}));
  if (taken.empty()) return absl::AbortedError("a newer stream has taken over '" + vehicle + "'");
  return Lease{vehicle, fence};
}

absl::Status Store::ReleaseLease(const Lease& lease) {
  return database_
      ->Write("DELETE FROM leases WHERE vehicle = $1 AND fence = $2", {lease.vehicle, lease.fence})
      .status();
}

absl::StatusOr<int64_t> Store::PostCommand(const std::string& vehicle, const std::string& data) {
  WAYFIX_RETURN_IF_ERROR(
      database_->Write("DELETE FROM commands WHERE created_at < {now} - 3600000", {}).status());
  WAYFIX_ASSIGN_OR_RETURN(const int64_t id, NextId(*database_));
  WAYFIX_RETURN_IF_ERROR(
      database_
          ->Write("INSERT INTO commands (id, vehicle, created_at, data) VALUES ($1, $2, {now}, $3)",
                  {id, vehicle, Blob{data}})
          .status());
  return id;
}

absl::StatusOr<std::vector<CommandRecord>> Store::TakeCommands(const std::string& replica_id) {
  const std::string mine =
      "FROM commands WHERE vehicle IN (SELECT vehicle FROM leases WHERE replica_id = $1) ";
  // Replicas ask often, and there is seldom anything to write.
  WAYFIX_ASSIGN_OR_RETURN(SqlRows rows, database_->Read("SELECT 1 " + mine, {replica_id}));
  std::vector<CommandRecord> commands;
  if (rows.empty()) return commands;
  WAYFIX_ASSIGN_OR_RETURN(
      rows, database_->Write("DELETE " + mine + "RETURNING id, vehicle, data", {replica_id}));
  commands.reserve(rows.size());
  for (const SqlRow& row : rows) commands.push_back({row[0].number, row[1].bytes, row[2].bytes});
  std::ranges::sort(commands, {}, &CommandRecord::id);
  return commands;
}

absl::StatusOr<bool> Store::IsCommandPending(int64_t id) {
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows rows,
                          database_->Read("SELECT 1 FROM commands WHERE id = $1", {id}));
  return !rows.empty();
}

absl::StatusOr<bool> Store::WithdrawCommand(int64_t id) {
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows rows,
                          database_->Write("DELETE FROM commands WHERE id = $1 RETURNING 1", {id}));
  return !rows.empty();
}

}  // namespace wayfix
