#pragma once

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
};

// Everything that outlives a server process. Thread-safe. Calls block, so keep them off the
// odometry path. Each write is one transaction, durable when it returns. Any call may give:
//   Unavailable        the database is away or busy; a write may or may not have happened
//   ResourceExhausted  the disk is full; nothing changed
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

  // Starts the lease's vehicle anew, and deletes its previous session with all that it held.
  // NotFound if there is no map called `session.map_name`. Returns the stored record.
  absl::StatusOr<SessionRecord> CreateSession(const Lease& lease, const SessionRecord& session);
  absl::Status Commit(const Lease& lease, const SessionCommit& commit);
  // Deletes the session's poses of a higher sequence than `last_sequence`.
  absl::Status TruncatePoses(const Lease& lease, int64_t last_sequence);
  // Refreshes many sessions' status and time of update at once. Skips void leases.
  absl::Status UpdateStatuses(const std::vector<StatusUpdate>& updates);

  absl::StatusOr<SessionRecord> GetSession(const std::string& vehicle);  // Or NotFound.
  // Those whose vehicle sorts after `after_vehicle`, in that order.
  absl::StatusOr<std::vector<SessionRecord>> ListSessions(const std::string& after_vehicle,
                                                          int limit);
  absl::StatusOr<std::optional<CheckpointRecord>> ReadCheckpoint(int64_t session_id);
  absl::StatusOr<std::vector<PoseRecord>> ReadPoses(int64_t session_id, const PoseQuery& query);

  // Deletes all that the session holds, and voids its lease. Or NotFound.
  absl::Status DeleteSession(const std::string& vehicle);
  // Deletes sessions that have had no update for `retention`, except unfinished ones that a living
  // replica holds, and returns their vehicles.
  absl::StatusOr<std::vector<std::string>> ExpireSessions(absl::Duration retention);

  // Tiles. `layer` is the id of a session or of a map.

  // Whether that session, map or draft exists. Once it does not, its tiles go bit by bit.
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

  // Tokens.

  absl::Status AddToken(const TokenRecord& token);  // AlreadyExists if the name is taken.
  absl::StatusOr<std::vector<TokenRecord>> ListTokens();
  absl::Status DeleteToken(const std::string& name);  // Or NotFound.

 private:
  explicit Store(std::unique_ptr<Database> database);

  std::unique_ptr<Database> database_;
};

// The store's errors about a map's name, for those who check ahead of it.
absl::Status NoSuchMap(const std::string& name);
absl::Status MapNameTaken(const std::string& name);

}  // namespace wayfix
