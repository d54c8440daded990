// Deleting drives. As in sessions.cc, a transaction locks the vehicle's lease first.

#include "absl/strings/str_cat.h"
#include "server/store/drive_rows.h"
#include "server/store/layers.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// Conditions on `sessions`.
constexpr const char* kAnySession = "1 = 1";
constexpr const char* kIsFinished = "finished = 1";
constexpr const char* kIsNotDriving = R"((finished = 1 OR NOT EXISTS (
    SELECT 1 FROM leases l JOIN replicas r ON r.id = l.replica_id
    WHERE l.vehicle = sessions.vehicle AND r.expires_at > {now})))";

// Makes the newest of the vehicle's earlier drives its session, if there is one.
absl::Status PromoteEarlierDrive(SqlConnection& connection, const std::string& vehicle,
                                 int64_t highest_drive) {
  WAYFIX_ASSIGN_OR_RETURN(const int64_t id,
                          ReadNumber(connection,
                                     "SELECT id FROM earlier_drives WHERE vehicle = $1"
                                     " ORDER BY drive DESC LIMIT 1 {for_update}",
                                     {vehicle}));
  WAYFIX_RETURN_IF_ERROR(
      Execute(connection,
              absl::StrCat("INSERT INTO sessions (finished, highest_drive, ", kDriveColumns,
                           ") SELECT 1, $2, ", kDriveColumns, " FROM earlier_drives WHERE id = $1"),
              {id, highest_drive}));
  return Execute(connection, "DELETE FROM earlier_drives WHERE id = $1", {id});
}

// Deletes the drive if it is an earlier one, or if it is the session and meets `condition`. Returns
// whether it did.
absl::StatusOr<bool> RemoveDrive(SqlConnection& connection, const DriveName& name,
                                 const char* condition, bool voids_any_lease) {
  const std::string& vehicle = name.vehicle;
  const std::string where = " WHERE vehicle = $1 AND drive = $2 ";
  WAYFIX_RETURN_IF_ERROR(
      Execute(connection, "SELECT 1 FROM leases WHERE vehicle = $1 {for_update}", {vehicle}));
  WAYFIX_ASSIGN_OR_RETURN(
      const bool was_earlier,
      DeleteLayers(connection, "DELETE FROM earlier_drives" + where + "RETURNING id",
                   {vehicle, name.drive}));
  if (was_earlier) return true;

  WAYFIX_ASSIGN_OR_RETURN(
      const int64_t highest_drive,
      ReadNumber(connection, "SELECT highest_drive FROM sessions" + where, {vehicle, name.drive}));
  WAYFIX_ASSIGN_OR_RETURN(
      const bool was_session,
      DeleteLayers(connection,
                   absl::StrCat("DELETE FROM sessions", where, "AND ", condition, " RETURNING id"),
                   {vehicle, name.drive}));
  if (!was_session) return false;
  WAYFIX_RETURN_IF_ERROR(PromoteEarlierDrive(connection, vehicle, highest_drive));
  // A living holder may be about to start the vehicle's next session, so its lease stays, unless
  // that would let it write to the promoted drive.
  WAYFIX_RETURN_IF_ERROR(Execute(connection,
                                 R"(DELETE FROM leases WHERE vehicle = $1 AND ($2 = 1
                   OR EXISTS (SELECT 1 FROM sessions WHERE vehicle = $1)
                   OR replica_id NOT IN (SELECT id FROM replicas WHERE expires_at > {now})))",
                                 {vehicle, voids_any_lease ? 1 : 0}));
  return true;
}

absl::StatusOr<bool> RemoveDrive(Database& database, const DriveName& name, const char* condition,
                                 bool voids_any_lease = false) {
  absl::StatusOr<bool> removed;
  const auto remove = [&](SqlConnection& connection) {
    return (removed = RemoveDrive(connection, name, condition, voids_any_lease)).status();
  };
  WAYFIX_RETURN_IF_ERROR(database.Transact(remove, Transaction::kDeletion));
  return removed;
}

// The earlier drives and the sessions that meet `condition`, of those that have had no update for
// `idle`, from the one that ended first.
absl::StatusOr<std::vector<DriveName>> ListOldDrives(Database& database, const char* condition,
                                                     absl::Duration idle, int limit) {
  constexpr const char* kSelect = "SELECT vehicle, drive, updated_at FROM ";
  constexpr const char* kIsIdle = " WHERE updated_at <= {now} - $1 ";
  return database.ReadAs<DriveName>(
      absl::StrCat(kSelect, "earlier_drives", kIsIdle, "UNION ALL ", kSelect, "sessions", kIsIdle,
                   "AND ", condition, " ORDER BY 3, 2 LIMIT $2"),
      {absl::ToInt64Milliseconds(idle), limit},
      [](SqlRow& row) { return DriveName{row[0].bytes, row[1].number}; });
}

}  // namespace

absl::Status Store::DeleteSession(const std::string& vehicle) {
  const auto remove = [&](SqlConnection& connection) -> absl::Status {
    const auto remove_from = [&](const std::string& table) {
      return DeleteLayers(connection, "DELETE FROM " + table + " WHERE vehicle = $1 RETURNING id",
                          {vehicle});
    };
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "DELETE FROM leases WHERE vehicle = $1", {vehicle}));
    WAYFIX_ASSIGN_OR_RETURN(const bool found, remove_from("sessions"));
    if (!found) return NoSuchSession(vehicle);
    WAYFIX_RETURN_IF_ERROR(remove_from("earlier_drives").status());
    return Execute(connection, "DELETE FROM last_poses WHERE vehicle = $1", {vehicle});
  };
  WAYFIX_RETURN_IF_ERROR(database_->Transact(remove, Transaction::kDeletion));
  CollectGarbage().IgnoreError();
  return absl::OkStatus();
}

absl::Status Store::DeleteDrive(const DriveName& name) {
  WAYFIX_ASSIGN_OR_RETURN(const bool found,
                          RemoveDrive(*database_, name, kAnySession, /*voids_any_lease=*/true));
  if (!found) return NoSuchDrive(name);
  CollectGarbage().IgnoreError();
  return absl::OkStatus();
}

absl::StatusOr<std::vector<DriveName>> Store::ExpireDrives(absl::Duration retention) {
  constexpr int kMostAtOnce = 1000;
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<DriveName> candidates,
                          ListOldDrives(*database_, kIsNotDriving, retention, kMostAtOnce));
  std::vector<DriveName> expired;
  for (const DriveName& name : candidates) {
    const absl::StatusOr<bool> removed = RemoveDrive(*database_, name, kIsNotDriving);
    if (!removed.ok()) break;
    if (*removed) expired.push_back(name);
  }
  database_->Write("DELETE FROM replicas WHERE expires_at <= {now}", {}, Transaction::kCleanUp)
      .IgnoreError();
  CollectGarbage().IgnoreError();
  return expired;
}

absl::StatusOr<std::optional<DriveName>> Store::DeleteOldestDrive() {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<DriveName> oldest,
                          ListOldDrives(*database_, kIsFinished, absl::ZeroDuration(), 1));
  if (oldest.empty()) return std::nullopt;
  WAYFIX_ASSIGN_OR_RETURN(const bool removed, RemoveDrive(*database_, oldest[0], kIsFinished));
  if (!removed) return std::nullopt;
  CollectGarbage().IgnoreError();
  return oldest[0];
}

}  // namespace wayfix
