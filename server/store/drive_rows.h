#pragma once

// A drive is a row of `sessions` while it is its vehicle's newest, and then of `earlier_drives`.

#include "server/store/database.h"

namespace wayfix {

// What moves unchanged between the two tables.
inline constexpr const char* kDriveColumns =
    "id, vehicle, drive, map_name, borrowed_map, sequence, created_at, updated_at, bytes, config,"
    " status";

// Both give rows for ToSession, and call their table `s`.
inline constexpr const char* kSelectSessions = R"(
    SELECT s.vehicle, s.config, s.status, s.map_name, s.id, s.drive,
           s.bytes + COALESCE((SELECT LENGTH(data) FROM checkpoints WHERE session_id = s.id), 0),
           s.sequence, s.finished, s.created_at, s.updated_at, r.id, r.address, l.fence
    FROM sessions s LEFT JOIN leases l ON l.vehicle = s.vehicle
    LEFT JOIN replicas r ON r.id = l.replica_id AND r.expires_at > {now} )";
inline constexpr const char* kSelectEarlierDrives = R"(
    SELECT s.vehicle, s.config, s.status, s.map_name, s.id, s.drive,
           s.bytes + COALESCE((SELECT LENGTH(data) FROM checkpoints WHERE session_id = s.id), 0),
           s.sequence, s.finished, s.created_at, s.updated_at, NULL, NULL, NULL
    FROM earlier_drives s )";

SessionRecord ToSession(SqlRow& row);

// Without the checkpoint, which the next one replaces.
int64_t LastingBytesOf(const SessionCommit& commit);
// Writes the commit's poses, tiles, submaps and checkpoint.
absl::Status PutCommit(SqlConnection& connection, int64_t id, const SessionCommit& commit);

absl::Status NoSuchDrive(const DriveName& name);

}  // namespace wayfix
