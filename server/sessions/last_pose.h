#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "server/sessions/session.h"

namespace wayfix {

// The vehicle's last pose in the map that it opens a session in, if it has had one. `previous` is
// its session if that is in memory, and else null. Waits for the store.
absl::StatusOr<std::optional<v1::Pose>> FindLastPose(Store& store, const v1::Open& open,
                                                     const Session* previous);

}  // namespace wayfix
