#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <optional>

#include "absl/synchronization/mutex.h"
#include "server/durability/context.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

// What the store lacked of a session when its vehicle began the next one.
struct LastCommit {
  v1::Session summary;
  SessionCommit commit;
};

// Writes one session's record in the store, under the vehicle's lease. If the store is unreachable
// when the session starts, its first commit creates the record. Thread-safe. Calls block.
class SessionWriter {
 public:
  // For a session that is in the store already, give its record, with the fence of its lease.
  SessionWriter(DurabilityContext* context, std::string vehicle, const SessionRecord& record = {})
      : context_(context),
        vehicle_(std::move(vehicle)),
        fence_(record.fence),
        id_(record.id),
        drive_(record.drive) {}

  // Closes the writer of the vehicle's previous session, and takes over what that has left to
  // write. It is written before this session is registered, so a reboot during an outage loses
  // nothing.
  void Follow(const std::shared_ptr<SessionWriter>& previous, std::optional<LastCommit> last);

  // Makes this session the vehicle's next drive in the store, unless that is done already.
  absl::Status Register(const v1::Session& summary);
  // Registers first if need be. Aborted once the session is no longer this server's to write.
  absl::Status Commit(const v1::Session& summary, const SessionCommit& commit);
  // Waits for a write under way, and refuses later ones.
  void Close();
  // Closes, and releases the lease, so that other replicas see that nobody holds the session.
  void Release();

  // These do not block. They are 0 until the session is registered.
  int64_t fence() const { return fence_; }
  int64_t id() const { return id_; }
  int64_t drive() const { return drive_; }
  // Whether a commit was refused because the lease is void or a newer session exists.
  bool lost() const { return lost_; }

 private:
  struct Predecessor {
    std::shared_ptr<SessionWriter> writer;
    LastCommit last;
  };

  absl::StatusOr<SessionRecord> CreateRecord(const v1::Session& summary)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status WritePredecessors() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CommitLocked(const v1::Session& summary, const SessionCommit& commit)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RegisterLocked(const v1::Session& summary) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  DurabilityContext* const context_;
  const std::string vehicle_;
  std::atomic<int64_t> fence_;
  std::atomic<int64_t> id_;
  std::atomic<int64_t> drive_;
  std::atomic<bool> lost_ = false;
  absl::Mutex mutex_;
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
  bool tried_to_create_ ABSL_GUARDED_BY(mutex_) = false;
  std::deque<Predecessor> predecessors_ ABSL_GUARDED_BY(mutex_);  // Oldest first.
};

// The session_id in a stored summary. Empty if that is damaged.
std::string StoredSessionId(const SessionRecord& record);

// What a stream is told when its vehicle has started a newer session.
absl::Status TakenOver();

}  // namespace wayfix
