#pragma once

// What a server does with its store before it opens it. All of it does nothing for PostgreSQL.

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace wayfix {

// Keeps other servers away from the store while the pointer lives.
absl::StatusOr<std::shared_ptr<void>> LockStore(const std::string& url);

// Whether the store's file is of the first release's kind, which never shrinks.
absl::StatusOr<bool> NeedsRebuild(const std::string& url);
// Replaces such a file by a copy that does shrink. The caller holds the lock. If it fails, as for
// lack of room, or the process is killed, the store is as it was.
absl::Status RebuildStore(const std::string& url);

}  // namespace wayfix
