#include "server/store/layers.h"

#include "core/base/status.h"

namespace wayfix {

absl::StatusOr<int64_t> NextId(Database& database) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows rows,
      database.Write("UPDATE counter SET value = value + 1 RETURNING value", {}));
  if (rows.empty()) return absl::DataLossError("the store is damaged: its counter is missing");
  return rows[0][0].number;
}

int64_t BytesOf(const std::vector<TilePiece>& pieces) {
  int64_t bytes = 0;
  for (const TilePiece& piece : pieces) bytes += std::ssize(piece.data);
  return bytes;
}

absl::Status PutTiles(SqlConnection& connection, int64_t layer,
                      const std::vector<TilePiece>& pieces) {
  std::vector<SqlValues> rows;
  rows.reserve(pieces.size());
  for (const TilePiece& piece : pieces) {
    rows.push_back({layer, piece.key.x, piece.key.y, piece.sequence, Blob{piece.data}});
  }
  return InsertRows(connection, "INSERT INTO tiles (layer, x, y, sequence, data)", rows,
                    "ON CONFLICT (layer, x, y, sequence) DO UPDATE SET data = excluded.data");
}

absl::StatusOr<bool> DeleteLayers(SqlConnection& connection, const std::string& sql,
                                  const SqlValues& values) {
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows ids, connection.Run(sql, values));
  for (const SqlRow& id : ids) {
    WAYFIX_RETURN_IF_ERROR(Execute(connection, "INSERT INTO garbage VALUES ($1)", {id[0].number}));
  }
  return !ids.empty();
}

absl::StatusOr<bool> Store::HasLayer(int64_t layer) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows rows,
      database_->Read(R"(SELECT 1 FROM sessions WHERE id = $1 UNION SELECT 1 FROM maps WHERE id = $1
                           UNION SELECT 1 FROM earlier_drives WHERE id = $1)",
                      {layer}));
  return !rows.empty();
}

absl::StatusOr<std::vector<TileKey>> Store::ListTiles(int64_t layer, int64_t first_sequence,
                                                      int64_t last_sequence) {
  return database_->ReadAs<TileKey>(
      "SELECT DISTINCT x, y FROM tiles WHERE layer = $1 AND sequence BETWEEN $2 AND $3 ORDER BY x, "
      "y",
      {layer, first_sequence, last_sequence}, [](SqlRow& row) {
        return TileKey{static_cast<int32_t>(row[0].number), static_cast<int32_t>(row[1].number)};
      });
}

absl::StatusOr<std::vector<std::string>> Store::ReadTile(int64_t layer, TileKey key,
                                                         int64_t first_sequence,
                                                         int64_t last_sequence) {
  return database_->ReadAs<std::string>(
      R"(SELECT data FROM tiles WHERE layer = $1 AND x = $2 AND y = $3
           AND sequence BETWEEN $4 AND $5 ORDER BY sequence)",
      {layer, key.x, key.y, first_sequence, last_sequence},
      [](SqlRow& row) { return std::move(row[0].bytes); });
}

}  // namespace wayfix
