#pragma once

#include <string>
#include <vector>

#include "server/store/database.h"

namespace wayfix {

// The statements that take the schema from one version to the next.
using Migration = std::vector<std::string>;

// Element i makes version i + 1. Released elements never change: append a new one.
std::vector<Migration> SchemaMigrations();

// FailedPrecondition if it is above `newest`.
absl::StatusOr<int64_t> ReadSchemaVersion(SqlConnection& connection, int64_t newest);

// Applies the migrations that the database lacks, all or none. Replicas may call it at once.
absl::Status Migrate(Database& database, const std::vector<Migration>& migrations);

}  // namespace wayfix
