#pragma once

#include <cstdint>
#include <vector>

#include "server/store/database.h"

// A "layer" is the set of tiles under the id of a session or a map. Both are deleted in two steps:
// the record at once, and its rows in other tables afterwards.

namespace wayfix {

// A number higher than any given before.
absl::StatusOr<int64_t> NextId(Database& database);

absl::Status PutTiles(SqlConnection& connection, int64_t layer,
                      const std::vector<TilePiece>& pieces);

// Runs a DELETE that returns ids, and marks what lies under them as garbage. Returns whether it
// found any.
absl::StatusOr<bool> DeleteLayers(SqlConnection& connection, const std::string& sql,
                                  const SqlValues& values);

// Removes the garbage in short transactions, so that a long drive does not hold up other writers.
// What an error leaves is found by the next call.
absl::Status CollectGarbage(Database& database);

}  // namespace wayfix
