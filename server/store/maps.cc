#include <algorithm>

#include "server/store/layers.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

MapRecord ToMap(SqlRow& row) {
  return {row[0].number, std::move(row[1].bytes), std::move(row[2].bytes),
          absl::FromUnixMillis(row[3].number)};
}

absl::Status NoDraft() { return absl::NotFoundError("the unfinished map has expired"); }

absl::Status RefuseIfUsed(SqlConnection& connection, const std::string& name) {
  constexpr int kNamed = 5;
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows users,
      connection.Run("SELECT vehicle FROM sessions WHERE map_name = $1 AND finished = 0"
                     " ORDER BY vehicle LIMIT $2",
                     {name, kNamed + 1}));
  if (users.empty()) return absl::OkStatus();
  std::string message = "map '" + name + "' is in use by ";
  for (int i = 0; i < std::ssize(users); ++i) {
    if (i > 0) message += ", ";
    message += i < kNamed ? "'" + users[i][0].bytes + "'" : "and others";
  }
  return absl::FailedPreconditionError(message + ": finish or delete those sessions first");
}

absl::Status DeleteDrafts(Database& database, const std::string& condition, int64_t value) {
  const std::string drafts = "FROM maps WHERE name IS NULL AND " + condition;
  const auto remove = [&](SqlConnection& connection) {
    return DeleteLayers(connection, "DELETE " + drafts + " RETURNING id", {value}).status();
  };
  return database.Transact(remove, Transaction::kDeletion);
}

}  // namespace

absl::Status NoSuchMap(const std::string& name) {
  return absl::NotFoundError("there is no map called '" + name + "'");
}

absl::StatusOr<int64_t> Store::CreateDraft() {
  WAYFIX_ASSIGN_OR_RETURN(const int64_t id, NextId(*database_));
  WAYFIX_RETURN_IF_ERROR(
      database_->Write("INSERT INTO maps (id, updated_at) VALUES ($1, {now})", {id}).status());
  return id;
}

absl::Status Store::AddToDraft(int64_t id, const std::vector<TilePiece>& pieces) {
  return database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_ASSIGN_OR_RETURN(const SqlRows draft,
                            connection.Run(R"(UPDATE maps SET updated_at = {now}, bytes = bytes + $2
                            WHERE id = $1 AND name IS NULL RETURNING 1)",
                                           {id, BytesOf(pieces)}));
    return draft.empty() ? NoDraft() : PutTiles(connection, id, pieces);
  });
}

absl::StatusOr<MapRecord> Store::PublishDraft(int64_t id, const std::string& name,
                                              const std::string& info) {
  absl::StatusOr<SqlRows> rows =
      database_->Write(R"(UPDATE maps SET name = $2, info = $3, updated_at = {now}
                            WHERE id = $1 AND name IS NULL RETURNING id, name, info, updated_at)",
                       {id, name, Blob{info}});
  if (absl::IsAlreadyExists(rows.status())) return MapNameTaken(name);
  if (!rows.ok()) return rows.status();
  if (rows->empty()) return NoDraft();
  return ToMap(rows->front());
}

absl::Status MapNameTaken(const std::string& name) {
  return absl::AlreadyExistsError("there is already a map called '" + name +
                                  "': maps never change, so delete it or choose another name");
}

absl::Status Store::DiscardDraft(int64_t id) {
  WAYFIX_RETURN_IF_ERROR(DeleteDrafts(*database_, "id = $1", id));
  return CollectGarbage();
}

absl::Status Store::ExpireDrafts(absl::Duration idle) {
  WAYFIX_RETURN_IF_ERROR(
      DeleteDrafts(*database_, "updated_at <= {now} - $1", absl::ToInt64Milliseconds(idle)));
  return CollectGarbage();
}

absl::StatusOr<MapRecord> Store::GetMap(const std::string& name) {
  WAYFIX_ASSIGN_OR_RETURN(
      SqlRows rows,
      database_->Read("SELECT id, name, info, updated_at FROM maps WHERE name = $1", {name}));
  if (rows.empty()) return NoSuchMap(name);
  return ToMap(rows[0]);
}

absl::StatusOr<std::vector<MapRecord>> Store::ListMaps(const std::string& after_name, int limit) {
  return database_->ReadAs(
      "SELECT id, name, info, updated_at FROM maps WHERE name > $1 ORDER BY name LIMIT $2",
      {after_name, std::max(0, limit)}, &ToMap);
}

absl::Status Store::DeleteMap(const std::string& name) {
  const auto remove = [&](SqlConnection& connection) -> absl::Status {
    // Deleting first waits for any session that is being created in the map, so the check sees it.
    WAYFIX_ASSIGN_OR_RETURN(
        const bool found,
        DeleteLayers(connection, "DELETE FROM maps WHERE name = $1 RETURNING id", {name}));
    if (!found) return NoSuchMap(name);
    WAYFIX_RETURN_IF_ERROR(RefuseIfUsed(connection, name));
    return Execute(connection, "DELETE FROM last_poses WHERE map_name = $1", {name});
  };
  WAYFIX_RETURN_IF_ERROR(database_->Transact(remove, Transaction::kDeletion));
  CollectGarbage().IgnoreError();
  return absl::OkStatus();
}

}  // namespace wayfix
