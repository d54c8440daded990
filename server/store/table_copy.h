#pragma once

#include "server/store/connection.h"

namespace wayfix {

// Replaces the rows of every table in `to` by those in `from`, which has the same schema version.
// `sqlite` is whichever of the two is SQLite, and is asked what the tables are. Unfinished maps are
// left out. The caller begins and ends both transactions.
absl::Status CopyTables(SqlConnection& from, SqlConnection& to, SqlConnection& sqlite);

}  // namespace wayfix
