#include "server/store/store.h"

#include "server/store/database.h"
#include "server/store/schema.h"

namespace wayfix {

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const StoreOptions& options) {
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Database> database, Database::Create(options));
  WAYFIX_RETURN_IF_ERROR(Migrate(*database, SchemaMigrations()));
  return std::unique_ptr<Store>(new Store(std::move(database)));
}

Store::Store(std::unique_ptr<Database> database) : database_(std::move(database)) {}
Store::~Store() = default;

absl::Status Store::Ping() { return database_->Read("SELECT value FROM counter", {}).status(); }

absl::Status Store::AddToken(const TokenRecord& token) {
  absl::Status status = database_
                            ->Write(
                                "INSERT INTO tokens (name, hash, role, vehicle, created_at)"
                                " VALUES ($1, $2, $3, $4, {now})",
                                {token.name, token.hash, token.role, token.vehicle})
                            .status();
  if (!absl::IsAlreadyExists(status)) return status;
  return absl::AlreadyExistsError("there is already a token called '" + token.name + "'");
}

absl::StatusOr<std::vector<TokenRecord>> Store::ListTokens() {
  return database_->ReadAs<TokenRecord>(
      "SELECT name, hash, role, vehicle, created_at FROM tokens ORDER BY name", {},
      [](SqlRow& row) {
        return TokenRecord{row[0].bytes, row[1].bytes, row[2].bytes, row[3].bytes,
                           absl::FromUnixMillis(row[4].number)};
      });
}

absl::Status Store::DeleteToken(const std::string& name) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows deleted,
      database_->Write("DELETE FROM tokens WHERE name = $1 RETURNING 1", {name}));
  if (deleted.empty()) return absl::NotFoundError("there is no token called '" + name + "'");
  return absl::OkStatus();
}

}  // namespace wayfix
