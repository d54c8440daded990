#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "server/store/records.h"

namespace wayfix {

class Database;

struct StoreOptions {
  // "sqlite:PATH", whose folder is made if need be, or "postgresql://..." as libpq reads it.
  std::string url;
  // The longest wait for a connection, a lock or a database that has gone silent.
  absl::Duration timeout = absl::Seconds(5);
  int max_connections = 8;
  int64_t max_bytes = 0;  // SQLite only: past this size it acts as on a full disk. 0 is no limit.
  // SQLite only: its write-ahead log is moved into the database at this size. A checkpoint that is
  // replaced before then is written to the disk once, and not twice.
  int64_t log_bytes = 64 << 20;
};

// Everything that outlives a server process. Thread-safe. Calls block, so keep them off the
// odometry path. Each write is one transaction, durable when it returns. Any call may give:
//   Unavailable        the database is away or busy; a write may or may not have happened
//   ResourceExhausted  the disk is full; nothing changed. Deleting still works on SQLite.
//   DataLoss           the database file is damaged
// Calls that take a lease give Aborted, and change nothing, once the lease is void.
class Store {
 public:
  // Creates or migrates the schema. FailedPrecondition if a newer release wrote it.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const StoreOptions& options);
  ~Store();

  // Whether the database answers.
  absl::Status Ping();

  // Leases.

  // Declares `replica` alive for `lifetime` by the database's clock; a zero lifetime retires it.
  // Returns the leases that it still holds.
  absl::StatusOr<std::vector<Lease>> Heartbeat(const Replica& replica, absl::Duration lifetime);
  // The replicas that are alive, by id.
  absl::StatusOr<std::vector<Replica>> ListReplicas();
  // Takes the vehicle from whoever holds it. Read its session after this call, not before.
  absl::StatusOr<Lease> AcquireLease(const std::string& vehicle, const std::string& replica_id);
  // Does nothing if the lease is void already.
  absl::Status ReleaseLease(const Lease& lease);

  // Commands, by which any replica reaches the one that holds a vehicle.

  // Returns the command's id. One that nobody takes is dropped after an hour.
  absl::StatusOr<int64_t> PostCommand(const std::string& vehicle, const std::string& data);
  // Removes and returns the commands for the vehicles that the replica holds, oldest first.
  absl::StatusOr<std::vector<CommandRecord>> TakeCommands(const std::string& replica_id);
  absl::StatusOr<bool> IsCommandPending(int64_t id);
  // Returns false if it was too late.
  absl::StatusOr<bool> WithdrawCommand(int64_t id);

  // Sessions.

  // Starts the next drive of the lease's vehicle. Its previous session becomes an earlier drive.
  // NotFound if there is no map called `session.map_name`. Returns the stored record.
  absl::StatusOr<SessionRecord> CreateSession(const Lease& lease, const SessionRecord& session);
  absl::Status Commit(const Lease& lease, const SessionCommit& commit);
  // Deletes the session's poses of a higher sequence than `last_sequence`.
  absl::Status TruncatePoses(const Lease& lease, int64_t last_sequence);

  absl::StatusOr<SessionRecord> GetSession(const std::string& vehicle);  // Or NotFound.
  // Those whose vehicle sorts after `after_vehicle`, in that order.
  absl::StatusOr<std::vector<SessionRecord>> ListSessions(const std::string& after_vehicle,
                                                          int limit);
  absl::StatusOr<std::optional<CheckpointRecord>> ReadCheckpoint(int64_t session_id);
  absl::StatusOr<std::vector<PoseRecord>> ReadPoses(int64_t session_id, const PoseQuery& query);
  absl::StatusOr<std::string> ReadSubmap(int64_t session_id, int64_t number);  // Or NotFound.

  // The newest SessionCommit::last_pose of the vehicle in that map. It outlasts retention and the
  // budget, and goes with the map or with DeleteSession. Empty if there is none.
  absl::StatusOr<std::string> ReadLastPose(const std::string& vehicle, const std::string& map_name);

  // Drives: a vehicle's session, and those that it had before.

  absl::StatusOr<SessionRecord> GetDrive(const DriveName& name);  // Or NotFound.
  // Those with a number above `after_drive`, in order.
  absl::StatusOr<std::vector<SessionRecord>> ListDrives(const std::string& vehicle,
                                                        int64_t after_drive, int limit);
  // An earlier drive that ArchiveDrive has not had yet.
  absl::StatusOr<std::optional<SessionRecord>> FindDriveToArchive();
  // Writes the commit's checkpoint, if it has one, its tiles and its submaps. Does nothing if the
  // drive has been archived or deleted meanwhile.
  absl::Status ArchiveDrive(int64_t id, const SessionCommit& commit);

  // Deleting. When a vehicle's session goes alone, the drive before it takes its place, as
  // finished.

  // Deletes all drives of the vehicle, and voids its lease. Or NotFound.
  absl::Status DeleteSession(const std::string& vehicle);
  // Voids the lease if that drive is the vehicle's session. Or NotFound.
  absl::Status DeleteDrive(const DriveName& name);
  // Deletes the drives that have had no update for `retention`, except unfinished sessions that a
  // living replica holds.
  absl::StatusOr<std::vector<DriveName>> ExpireDrives(absl::Duration retention);
  // Deletes the drive that ended first, among the earlier drives and the finished sessions.
  absl::StatusOr<std::optional<DriveName>> DeleteOldestDrive();

  // Space.

  absl::StatusOr<StoreSize> ReadSize();
  // Gives the room that deletions and finished drives have freed back to the file system. Returns
  // at once if there is none. PostgreSQL does this by itself.
  absl::Status ReturnFreeSpace();

  // Events.

  absl::Status AddEvents(const std::vector<EventRecord>& events);
  absl::StatusOr<std::vector<EventRecord>> ListEvents(const EventQuery& query);
  // In the order of their ids, from above `after_id` up to `last_id`. An empty vehicle means all.
  absl::StatusOr<std::vector<EventRecord>> ReadNewEvents(const std::string& vehicle,
                                                         int64_t after_id, int64_t last_id,
                                                         int limit);
  absl::StatusOr<int64_t> LastEventId();
  absl::Status ExpireEvents(absl::Time before);

  // Tiles. `layer` is the id of a drive or of a map.

  // Whether that drive, map or draft exists. Once it does not, its tiles go bit by bit.
  absl::StatusOr<bool> HasLayer(int64_t layer);
  // The tiles that have a piece from `first_sequence` to `last_sequence`, in order.
  absl::StatusOr<std::vector<TileKey>> ListTiles(int64_t layer, int64_t first_sequence = 0,
                                                 int64_t last_sequence = kMaxInt64);
  // The data of those pieces of one tile, in order of sequence.
  absl::StatusOr<std::vector<std::string>> ReadTile(int64_t layer, TileKey key,
                                                    int64_t first_sequence = 0,
                                                    int64_t last_sequence = kMaxInt64);

  // Saved maps. A draft has no name and is seen by nobody; once published, a map never changes.

  absl::StatusOr<int64_t> CreateDraft();
  absl::Status AddToDraft(int64_t id, const std::vector<TilePiece>& pieces);  // Or NotFound.
  // AlreadyExists if the name is taken; the draft stays then.
  absl::StatusOr<MapRecord> PublishDraft(int64_t id, const std::string& name,
                                         const std::string& info);
  absl::Status DiscardDraft(int64_t id);
  // Discards the drafts that nothing has been added to for `idle`: their writer has died.
  absl::Status ExpireDrafts(absl::Duration idle);

  absl::StatusOr<MapRecord> GetMap(const std::string& name);  // Or NotFound.
  absl::StatusOr<std::vector<MapRecord>> ListMaps(const std::string& after_name, int limit);
  // FailedPrecondition, naming vehicles, while an unfinished session on any replica uses the map.
  absl::Status DeleteMap(const std::string& name);

  // Tokens. The first one turns access control on, and it stays on when the last is deleted.

  absl::Status AddToken(const TokenRecord& token);  // AlreadyExists if the name is taken.
  absl::StatusOr<std::vector<TokenRecord>> ListTokens();
  absl::Status DeleteToken(const std::string& name);  // Or NotFound.
  absl::StatusOr<bool> IsAccessControlled();
  // FailedPrecondition for turning it off while there are tokens.
  absl::Status SetAccessControl(bool enabled);

 private:
  explicit Store(std::unique_ptr<Database> database);

  // Removes the rows of what has been deleted, in short transactions, so that a long drive does not
  // hold up other writers. What an error leaves is found by the next call.
  absl::Status CollectGarbage();

  std::unique_ptr<Database> database_;
  std::atomic<bool> has_free_space_ = true;  // Perhaps: see ReturnFreeSpace.
};

// The store's errors about names, for those who check ahead of it.
absl::Status NoSuchSession(const std::string& vehicle);
absl::Status NoSuchMap(const std::string& name);
absl::Status MapNameTaken(const std::string& name);

}  // namespace wayfix
