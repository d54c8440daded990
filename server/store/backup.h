#pragma once

// A backup is one SQLite file, whichever back end it came from, with its store's schema version.

#include <string>

#include "absl/status/statusor.h"

namespace wayfix {

// Writes one consistent state of the store to `file`, while servers go on writing. It does not
// migrate the store, so it can back up that of an older release. A file of that name is replaced
// only once the new one is whole.
absl::Status BackUpStore(const std::string& url, const std::string& file);

// Checks the backup, and makes it the store. No server may be running on an embedded store; its
// files are moved into a folder beside them, which is returned. A PostgreSQL store must be empty.
absl::StatusOr<std::string> RestoreStore(const std::string& url, const std::string& file);

}  // namespace wayfix
