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
  return {first};
}

absl::Status Migrate(Database& database, const std::vector<Migration>& migrations) {
  return database.Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "{lock_schema}"));
    WAYFIX_RETURN_IF_ERROR(Execute(
        connection, "CREATE TABLE IF NOT EXISTS schema_versions (version BIGINT PRIMARY KEY)"));
    WAYFIX_ASSIGN_OR_RETURN(const SqlRows rows,
                            connection.Run("SELECT MAX(version) FROM schema_versions", {}));
    const int64_t stored = std::max<int64_t>(0, rows[0][0].number);
    if (stored > std::ssize(migrations)) {
      return absl::FailedPreconditionError(absl::StrCat("the store has schema version ", stored,
                                                        ", and this release reads up to ",
                                                        migrations.size(), ": use a newer wayfix"));
    }
    for (int64_t version = stored; version < std::ssize(migrations); ++version) {
      for (const std::string& statement : migrations[version]) {
        WAYFIX_RETURN_IF_ERROR(Execute(connection, statement));
      }
      WAYFIX_RETURN_IF_ERROR(
          Execute(connection, "INSERT INTO schema_versions VALUES ($1)", {version + 1}));
    }
    return absl::OkStatus();
  });
}

}  // namespace wayfix
