#pragma once

#include "server/config/config.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

inline v1::Limits ToProto(const ServerLimits& limits) {
  v1::Limits message;
  message.set_max_sessions(limits.max_sessions);
  message.set_max_scan_points(limits.max_scan_points);
  message.set_max_chunk_bytes(limits.max_chunk_bytes);
  message.set_max_scan_bytes(limits.max_scan_bytes);
  message.set_max_imu_backlog(limits.max_imu_backlog);
  message.set_max_queued_scans(limits.max_queued_scans);
  message.set_max_watchers(limits.max_watchers);
  return message;
}

}  // namespace wayfix
