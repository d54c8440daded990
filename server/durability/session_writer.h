#pragma once

#include <atomic>

#include "absl/synchronization/mutex.h"
#include "server/durability/context.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

// Writes one session's record in the store, under the vehicle's lease. If the store is unreachable
// when the session starts, its first commit creates the record. Thread-safe. Calls block.
class SessionWriter {
 public:
  // For a session that is in the store already, give its fence and id.
  SessionWriter(DurabilityContext* context, std::string vehicle, int64_t fence = 0, int64_t id = 0)
      : context_(context), vehicle_(std::move(vehicle)), fence_(fence), id_(id) {}

  // Replaces the vehicle's stored session by this one, unless that is done already.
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
  // Whether a commit was refused because the lease is void or a newer session exists.
  bool lost() const { return lost_; }

 private:
  absl::Status CommitLocked(const v1::Session& summary, const SessionCommit& commit)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status RegisterLocked(const v1::Session& summary) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  DurabilityContext* const context_;
  const std::string vehicle_;
  std::atomic<int64_t> fence_;
  std::atomic<int64_t> id_;
  std::atomic<bool> lost_ = false;
  absl::Mutex mutex_;
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
};

// The session_id in a stored summary. Empty if that is damaged.
std::string StoredSessionId(const SessionRecord& record);

// What a stream is told when its vehicle has started a newer session.
absl::Status TakenOver();

}  // namespace wayfix
