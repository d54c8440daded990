#pragma once

// A proxy answers HTTP/2 pings itself, so behind one only a message shows that a vehicle is alive.
// A vehicle offers heartbeats with this key in the metadata of its Track call. A server that takes
// them answers with the same key, and the milliseconds between two as its value. A heartbeat is an
// empty TrackRequest.

namespace wayfix {

inline constexpr char kHeartbeatKey[] = "wayfix-heartbeat-ms";

}  // namespace wayfix
