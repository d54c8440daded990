#pragma once

#include <cstdint>
#include <vector>

#include "server/store/database.h"

// A "layer" is the set of tiles under the id of a drive or a map. Both are deleted in two steps:
// the record at once, and its rows in other tables afterwards.

namespace wayfix {

// A number higher than any given before.
absl::StatusOr<int64_t> NextId(Database& database);

int64_t BytesOf(const std::vector<TilePiece>& pieces);
absl::Status PutTiles(SqlConnection& connection, int64_t layer,
                      const std::vector<TilePiece>& pieces);

// Runs a DELETE that returns ids, and marks what lies under them as garbage. Returns whether it
// found any.
absl::StatusOr<bool> DeleteLayers(SqlConnection& connection, const std::string& sql,
                                  const SqlValues& values);

}  // namespace wayfix
