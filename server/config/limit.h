#pragma once

#include <array>
#include <optional>
#include <string>

#include "absl/status/status.h"

namespace wayfix {

// The settings by which a call or an input can be refused.
enum class Limit {
  kMaxSessions,
  kMaxScanPoints,
  kMaxChunkBytes,
  kMaxScanBytes,
  kMaxImuBacklog,
  kMaxWatchers,
  kMaxMapPoints,
  kMaxMapTransfers,
  kMaxHttpConnections,
};

// Their configuration keys, in the same order. Errors and metrics use these.
inline constexpr std::array kLimitKeys = {
    "limits.max_sessions",   "limits.max_scan_points",   "limits.max_chunk_bytes",
    "limits.max_scan_bytes", "limits.max_imu_backlog",   "limits.max_watchers",
    "limits.max_map_points", "limits.max_map_transfers", "http.max_connections",
};
static_assert(kLimitKeys.size() == static_cast<size_t>(Limit::kMaxHttpConnections) + 1);

inline const char* KeyOf(Limit limit) { return kLimitKeys[static_cast<size_t>(limit)]; }

// A ResourceExhausted error that carries `limit` as a payload, for code without access to the
// metrics. Metrics::CountDenial counts it when the call ends.
absl::Status OverLimit(Limit limit, const std::string& message);
// The limit in an error from OverLimit. Absent for any other status.
std::optional<Limit> LimitOf(const absl::Status& status);

}  // namespace wayfix
