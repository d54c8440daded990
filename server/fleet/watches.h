#pragma once

#include "server/access/caller.h"
#include "server/runtime/feed.h"
#include "server/sessions/directory.h"
#include "wayfix/v1/fleet.pb.h"

namespace wayfix {

// Feeds that follow sessions as they change. They end with an error once the caller's token is
// revoked, and must not outlive `directory`.

// The summaries of all sessions that the caller may see and `filter` matches, then their changes.
Feed<v1::WatchSessionsResponse> WatchFleet(Directory* directory, const Caller& caller,
                                           const v1::SessionFilter& filter);

// One vehicle's summary, and its results that come after the summary `start`.
Feed<v1::WatchSessionResponse> WatchVehicle(Directory* directory, const Caller& caller,
                                            const v1::Session& start);

}  // namespace wayfix
