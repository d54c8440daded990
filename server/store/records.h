#pragma once

#include <compare>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"

// What the store holds. Fields called "opaque" are bytes that the store never reads; whoever writes
// them gives them a format version. Names are UTF-8 without NUL, and sort by their bytes.

namespace wayfix {

inline constexpr int64_t kMinInt64 = std::numeric_limits<int64_t>::min();
inline constexpr int64_t kMaxInt64 = std::numeric_limits<int64_t>::max();

// The right to write one vehicle's session. Its `fence` is a fencing token: each new lease has a
// higher one than any before it, and voids the vehicle's previous lease.
struct Lease {
  std::string vehicle;
  int64_t fence = 0;
};

// One run of a server process.
struct Replica {
  std::string id;       // New at each start.
  std::string address;  // Where other replicas reach it.
};

// One drive of a vehicle. Only the newest is written; it is the vehicle's session.
struct SessionRecord {
  std::string vehicle;
  std::string config;    // Opaque, and fixed when the session is created.
  std::string status;    // Opaque and small: what a list of the fleet shows.
  std::string map_name;  // The saved map it localizes in, if any.
  // Whether its map refers to that one's points, whose tiles then outlast the saved map's deletion
  // until the drive goes. It is not read back.
  bool borrows_points = false;

  // The store sets the rest.
  int64_t id = 0;        // Never reused. It names the session's poses, checkpoint and tiles.
  int64_t drive = 0;     // Counts the vehicle's drives from 1.
  int64_t bytes = 0;     // Of its poses, checkpoint, tiles and submaps.
  int64_t sequence = 0;  // That of the last commit.
  bool finished = false;
  absl::Time created_at, updated_at;  // By the database's clock.
  int64_t fence = 0;                  // That of the vehicle's lease; 0 when nobody holds one.
  std::optional<Replica> owner;       // The holder of the lease, while its heartbeat lasts.
};

struct DriveName {
  std::string vehicle;
  int64_t drive = 0;

  bool operator==(const DriveName&) const = default;
};

struct PoseRecord {
  int64_t sequence = 0;  // Unique within the session; poses are read in this order.
  int64_t stamp_ns = 0;
  std::string data;  // Opaque.
};

// The bounds are inclusive.
struct PoseQuery {
  int64_t first_sequence = kMinInt64, last_sequence = kMaxInt64;
  int64_t first_stamp_ns = kMinInt64, last_stamp_ns = kMaxInt64;
  int limit = 10000;
};

// A square of ground, by column and row.
struct TileKey {
  int32_t x = 0, y = 0;

  auto operator<=>(const TileKey&) const = default;
};

// Part of a tile. A session adds a piece each time some of the tile leaves its working map.
struct TilePiece {
  TileKey key;
  int64_t sequence = 0;  // Unique within the tile.
  std::string data;      // Opaque.
};

struct SubmapRecord {
  int64_t number = 0;  // Counts a drive's submaps from 1.
  std::string data;    // Opaque.
};

// What becomes durable at once. Poses, pieces and submaps replace those of the same number, so
// after an error that leaves the outcome unknown they can be sent again, alone or with newer ones.
struct SessionCommit {
  int64_t sequence = 0;                   // How far the session has got, by the caller's count.
  std::optional<std::string> checkpoint;  // Opaque. Absent: the stored one stays.
  std::string status;
  std::vector<PoseRecord> poses;
  std::vector<TilePiece> tiles;
  std::vector<SubmapRecord> submaps;
  std::string last_pose;  // Opaque: where the vehicle is in its saved map. Empty: not known.
  bool finished = false;
  // False saves a wait for the disk; a crash of the database's machine may then undo the commit.
  bool durable = true;
};

struct CheckpointRecord {
  int64_t sequence = 0;  // That of the commit that brought it.
  std::string data;
};

// A message for whichever replica holds a vehicle's lease.
struct CommandRecord {
  int64_t id = 0;
  std::string vehicle;
  std::string data;  // Opaque.
};

struct MapRecord {
  int64_t id = 0;  // Never reused, even if the name is. It names the map's tiles.
  std::string name;
  std::string info;  // Opaque.
  absl::Time created_at;
};

struct EventRecord {
  int64_t id = 0;          // Set by the store. Ids become visible in their order.
  std::string occurrence;  // An event whose occurrence is stored already is left out.
  std::string vehicle;
  int64_t drive = 0;
  int64_t time_us = 0;  // Since 1970.
  std::string data;     // Opaque.
};

// A place in the order of events.
struct EventPosition {
  int64_t time_us = 0, id = 0;
};

struct EventQuery {
  std::string vehicle;  // Empty: all.
  int64_t drive = 0;    // 0: all.
  // Both bounds are exclusive.
  EventPosition after{kMinInt64, 0}, before{kMaxInt64, 0};
  bool newest_first = false;
  int limit = 100;
};

struct StoreSize {
  int64_t on_disk = 0;          // With the database's log, and room that is free for reuse.
  int64_t in_use = 0;           // What a deletion makes smaller at once.
  std::optional<int64_t> free;  // How much an embedded store can still grow.
};

struct TokenRecord {
  std::string name;
  std::string hash;  // Text, such as hex digits.
  std::string role;
  std::string vehicle;    // Empty unless the role is tied to one.
  absl::Time created_at;  // Set by the store.
};

}  // namespace wayfix
