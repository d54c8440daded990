#pragma once

// The formats in which sessions are stored.

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "proto/times.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

// A message as one byte of format version, then its wire form.
std::string Pack(const google::protobuf::MessageLite& message);
absl::Status Unpack(std::string_view bytes, google::protobuf::MessageLite& message);

// Everything that is needed to resume a session.
struct SessionCheckpoint {
  v1::Session summary;
  uint64_t imu_backlog = 0;  // IMU samples since the last scan.
  std::string odometry;
  std::string localizer;  // Empty unless the session runs in a saved map.
  std::string drive_map;  // Empty for a new session, and in a checkpoint of the first release.
  std::string submaps;    // Likewise.
  std::string rig;        // Empty for a new session, and before version 3.
  std::string parking;    // Likewise, before version 4.
};

// Compressed, with a format version and a checksum.
std::string EncodeCheckpoint(SessionCheckpoint checkpoint);
// DataLoss if the bytes are damaged; FailedPrecondition if a newer release wrote them.
absl::StatusOr<SessionCheckpoint> DecodeCheckpoint(std::string_view bytes);

// 32 hex digits. Later sessions have greater ids.
std::string NewSessionId();
bool IsSessionId(std::string_view text);

}  // namespace wayfix
