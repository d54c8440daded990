#include "server/store/schema.h"

#include "absl/strings/str_cat.h"
#include "core/base/status.h"

namespace wayfix {

std::vector<Migration> SchemaMigrations() {
  // Times are milliseconds since 1970 by the database's clock.
  const Migration first = {
      // The source of fences and of the ids of sessions and maps.
      "CREATE TABLE counter (value BIGINT NOT NULL)",
      "INSERT INTO counter VALUES (0)",
      R"(CREATE TABLE replicas (
           id {name} PRIMARY KEY, address TEXT NOT NULL, expires_at BIGINT NOT NULL))",
      R"(CREATE TABLE leases (
           vehicle {name} PRIMARY KEY, fence BIGINT NOT NULL, replica_id {name} NOT NULL))",
      "CREATE INDEX leases_by_replica ON leases (replica_id)",
      R"(CREATE TABLE commands (
           id BIGINT PRIMARY KEY, vehicle {name} NOT NULL, created_at BIGINT NOT NULL,
           data {blob} NOT NULL))",
      R"(CREATE TABLE sessions (
           vehicle {name} PRIMARY KEY, id BIGINT NOT NULL, map_name {name} NOT NULL,
           sequence BIGINT NOT NULL, finished BIGINT NOT NULL, created_at BIGINT NOT NULL,
           updated_at BIGINT NOT NULL, config {blob} NOT NULL, status {blob} NOT NULL))",
      R"(CREATE TABLE checkpoints (
           session_id BIGINT PRIMARY KEY, sequence BIGINT NOT NULL, data {blob} NOT NULL))",
      R"(CREATE TABLE poses (
           session_id BIGINT NOT NULL, sequence BIGINT NOT NULL, stamp_ns BIGINT NOT NULL,
           data {blob} NOT NULL, PRIMARY KEY (session_id, sequence)))",
      R"(CREATE TABLE tiles (
           layer BIGINT NOT NULL, x BIGINT NOT NULL, y BIGINT NOT NULL, sequence BIGINT NOT NULL,
           data {blob} NOT NULL, PRIMARY KEY (layer, x, y, sequence)))",
      // A draft has no name yet.
      R"(CREATE TABLE maps (
           id BIGINT PRIMARY KEY, name {name} UNIQUE, updated_at BIGINT NOT NULL, info {blob}))",
      // Deleted sessions and maps whose rows in other tables have still to go.
      "CREATE TABLE garbage (id BIGINT PRIMARY KEY)",
      R"(CREATE TABLE tokens (
           name {name} PRIMARY KEY, hash {name} NOT NULL, role TEXT NOT NULL,
           vehicle {name} NOT NULL, created_at BIGINT NOT NULL))",
  };
  const Migration drives_and_events = {
      // `sessions` has each vehicle's newest drive. `bytes` counts poses and tiles.
      "ALTER TABLE sessions ADD COLUMN drive BIGINT NOT NULL DEFAULT 1",
      "ALTER TABLE sessions ADD COLUMN highest_drive BIGINT NOT NULL DEFAULT 1",
      "ALTER TABLE sessions ADD COLUMN bytes BIGINT NOT NULL DEFAULT 0",
      R"(UPDATE sessions SET bytes =
           (SELECT COALESCE(SUM(LENGTH(data)), 0) FROM poses WHERE session_id = sessions.id) +
           (SELECT COALESCE(SUM(LENGTH(data)), 0) FROM tiles WHERE layer = sessions.id))",
      // The id of the saved map whose points the drive's own map refers to, or 0.
      "ALTER TABLE sessions ADD COLUMN borrowed_map BIGINT NOT NULL DEFAULT 0",
      R"(UPDATE sessions SET borrowed_map =
           COALESCE((SELECT id FROM maps WHERE name = sessions.map_name), 0) WHERE finished = 0)",
      "ALTER TABLE maps ADD COLUMN bytes BIGINT NOT NULL DEFAULT 0",
      R"(UPDATE maps SET bytes =
           (SELECT COALESCE(SUM(LENGTH(data)), 0) FROM tiles WHERE layer = maps.id))",
      R"(CREATE TABLE earlier_drives (
           id BIGINT PRIMARY KEY, vehicle {name} NOT NULL, drive BIGINT NOT NULL,
           map_name {name} NOT NULL, sequence BIGINT NOT NULL, finished BIGINT NOT NULL,
           created_at BIGINT NOT NULL, updated_at BIGINT NOT NULL, bytes BIGINT NOT NULL,
           borrowed_map BIGINT NOT NULL, archived BIGINT NOT NULL,
           config {blob} NOT NULL, status {blob} NOT NULL))",
      "CREATE INDEX earlier_drives_by_vehicle ON earlier_drives (vehicle, drive)",
      "CREATE INDEX earlier_drives_by_age ON earlier_drives (updated_at)",
      "CREATE INDEX earlier_drives_to_archive ON earlier_drives (id) WHERE archived = 0",
      R"(CREATE TABLE last_poses (
           vehicle {name} NOT NULL, map_name {name} NOT NULL, data {blob} NOT NULL,
           PRIMARY KEY (vehicle, map_name)))",
      // Events have a counter of their own, since it stays locked until they are committed.
      "CREATE TABLE event_counter (value BIGINT NOT NULL)",
      "INSERT INTO event_counter VALUES (0)",
      R"(CREATE TABLE events (
           id BIGINT PRIMARY KEY, occurrence {name} NOT NULL UNIQUE, vehicle {name} NOT NULL,
           drive BIGINT NOT NULL, time_us BIGINT NOT NULL, data {blob} NOT NULL))",
      "CREATE INDEX events_by_time ON events (time_us, id)",
      "CREATE INDEX events_by_vehicle ON events (vehicle, time_us, id)",
      "CREATE TABLE access_control (enabled BIGINT NOT NULL)",
      "INSERT INTO access_control SELECT COUNT(*) FROM (SELECT 1 FROM tokens LIMIT 1) AS any_token",
  };
  const Migration submaps = {
      R"(CREATE TABLE submaps (
           session_id BIGINT NOT NULL, number BIGINT NOT NULL, data {blob} NOT NULL,
           PRIMARY KEY (session_id, number)))",
  };
  return {first, drives_and_events, submaps};
}

absl::StatusOr<int64_t> ReadSchemaVersion(SqlConnection& connection, int64_t newest) {
  WAYFIX_ASSIGN_OR_RETURN(const int64_t stored,
                          ReadNumber(connection, "SELECT MAX(version) FROM schema_versions"));
  if (stored <= newest) return std::max<int64_t>(0, stored);
  return absl::FailedPreconditionError(absl::StrCat("the store has schema version ", stored,
                                                    ", and this release reads up to ", newest,
                                                    ": use a newer wayfix"));
}

absl::Status Migrate(Database& database, const std::vector<Migration>& migrations) {
  const auto migrate = [&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "{lock_schema}"));
    WAYFIX_RETURN_IF_ERROR(Execute(
        connection, "CREATE TABLE IF NOT EXISTS schema_versions (version BIGINT PRIMARY KEY)"));
    WAYFIX_ASSIGN_OR_RETURN(const int64_t stored,
                            ReadSchemaVersion(connection, std::ssize(migrations)));
    for (int64_t version = stored; version < std::ssize(migrations); ++version) {
      for (const std::string& statement : migrations[version]) {
        WAYFIX_RETURN_IF_ERROR(Execute(connection, statement));
      }
      WAYFIX_RETURN_IF_ERROR(
          Execute(connection, "INSERT INTO schema_versions VALUES ($1)", {version + 1}));
    }
    return absl::OkStatus();
  };
  // A store on a full disk must open, or nothing in it could be deleted.
  return database.Transact(migrate, Transaction::kDeletion);
}

}  // namespace wayfix
