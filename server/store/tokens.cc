#include "server/store/database.h"
#include "server/store/store.h"

namespace wayfix {

absl::Status Store::AddToken(const TokenRecord& token) {
  absl::Status status = database_->Transact([&](SqlConnection& connection) {
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "UPDATE access_control SET enabled = 1"));
    return Execute(connection,
                   "INSERT INTO tokens (name, hash, role, vehicle, created_at)"
                   " VALUES ($1, $2, $3, $4, {now})",
                   {token.name, token.hash, token.role, token.vehicle});
  });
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
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows deleted,
                          database_->Write("DELETE FROM tokens WHERE name = $1 RETURNING 1", {name},
                                           Transaction::kDeletion));
  if (deleted.empty()) return absl::NotFoundError("there is no token called '" + name + "'");
  return absl::OkStatus();
}

absl::StatusOr<bool> Store::IsAccessControlled() {
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows off,
                          database_->Read("SELECT 1 FROM access_control WHERE enabled = 0", {}));
  return off.empty();
}

absl::Status Store::SetAccessControl(bool enabled) {
  return database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_RETURN_IF_ERROR(
        Execute(connection, "UPDATE access_control SET enabled = $1", {enabled ? 1 : 0}));
    WAYFIX_ASSIGN_OR_RETURN(const int64_t tokens,
                            ReadNumber(connection, "SELECT COUNT(*) FROM tokens"));
    if (enabled || tokens == 0) return absl::OkStatus();
    return absl::FailedPreconditionError(
        "access control stays on while there are tokens: revoke them first");
  });
}

}  // namespace wayfix
