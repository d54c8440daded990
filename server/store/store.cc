#include "server/store/store.h"

#include "server/store/database.h"
#include "server/store/schema.h"

namespace wayfix {
namespace {

// Migrating a large store takes longer than any other statement may.
absl::Status MigratePostgres(StoreOptions options, Database& database) {
  WAYFIX_RETURN_IF_ERROR(database.Read("SELECT 1", {}).status());  // Fails soon if it is away.
  options.timeout = std::max(options.timeout, absl::Minutes(30));
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<Database> patient, Database::Create(options));
  return Migrate(*patient, SchemaMigrations());
}

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const StoreOptions& options) {
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Database> database, Database::Create(options));
  if (database->file() != nullptr) {
    WAYFIX_RETURN_IF_ERROR(Migrate(*database, SchemaMigrations()));
  } else {
    WAYFIX_RETURN_IF_ERROR(MigratePostgres(options, *database));
  }
  return std::unique_ptr<Store>(new Store(std::move(database)));
}

Store::Store(std::unique_ptr<Database> database) : database_(std::move(database)) {}
Store::~Store() = default;

absl::Status Store::Ping() { return database_->Read("SELECT value FROM counter", {}).status(); }

}  // namespace wayfix
