#pragma once

#include "absl/status/statusor.h"
#include "server/durability/stored.h"
#include "server/store/store.h"

namespace wayfix {

// Reads the state from which a stored session resumes: its last checkpoint or, if it never had one,
// its start. The summary says DISCONNECTED unless the session has finished. Returns DataLoss if the
// checkpoint is missing or damaged. Blocks.
absl::StatusOr<SessionCheckpoint> ReadResumePoint(Store& store, const SessionRecord& record);

}  // namespace wayfix
