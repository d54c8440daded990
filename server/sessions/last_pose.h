#pragma once

#include "absl/status/statusor.h"
#include "server/sessions/session.h"

namespace wayfix {

// Where a session that opens with START_MODE_LAST starts. `previous` is the vehicle's session if
// that is in memory, and else null. Waits for the store.
absl::StatusOr<v1::Pose> FindLastPose(Store& store, const v1::Open& open, const Session* previous);

}  // namespace wayfix
