#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "server/maps/map_view.h"
#include "server/sessions/directory.h"
#include "server/sessions/residents.h"

namespace wayfix {

// What an operator does to a session.
struct Command {
  enum class Kind : char { kCheckpoint = 'c', kReset = 'r', kSetMapPose = 'p' };  // Stored as is.

  Kind kind;
  v1::Pose pose;
};

// A session's map at one input.
struct SessionMap {
  v1::Session summary;
  MapView view;
};

// All sessions, as this server sees them: it starts, resumes and evicts those that it holds, and
// reaches the others through the store. Thread-safe. Calls block.
class Sessions {
 public:
  explicit Sessions(SessionContext* context)
      : context_(*context), directory_(context, &residents_) {}

  SessionContext& context() const { return context_; }
  Directory& directory() { return directory_; }

  // Call once, when the server listens. `replica` is its name.
  absl::Status Begin(const std::string& replica);
  std::string replica() const { return begun_ ? replica_ : ""; }

  // Starts or resumes the session that `link` asks for, and attaches the link to it.
  absl::Status Open(const std::shared_ptr<VehicleLink>& link);

  absl::Status Apply(const std::string& vehicle, const Command& command);
  absl::StatusOr<SessionMap> ReadMap(const std::string& vehicle, bool working_map_only);
  absl::Status Delete(const std::string& vehicle);

  // The periodic work. Each needs a thread of its own, since the last two wait for the store.
  static constexpr absl::Duration kTickInterval = absl::Milliseconds(250);
  void Tick();
  // Renews the leases, lets go of sessions that have moved, and takes other replicas' commands.
  void Heartbeat();
  // Evicts idle sessions, and deletes those whose retention has ended.
  void Sweep();

  // Why this server takes no new streams, or OK. Does not block.
  absl::Status Readiness() const;
  // Refuses new streams, checkpoints all sessions and tells their vehicles to resume. Returns how
  // many could not be written in time.
  size_t Drain(absl::Duration timeout);

  ServerState Describe();

 private:
  // The caller of these holds the vehicle's claim.
  absl::StatusOr<std::shared_ptr<Session>> Start(const v1::Open& open, const std::string& id);
  absl::StatusOr<std::shared_ptr<Session>> Resume(const v1::Open& open);
  absl::StatusOr<std::shared_ptr<Session>> Load(const std::string& vehicle);
  absl::Status Admit(const std::string& vehicle, const std::shared_ptr<Session>& session);

  absl::StatusOr<std::unique_ptr<Tracker>> Restore(const SessionRecord& record);
  absl::Status Forward(const SessionView& view, const Command& command);
  absl::Status RenewLeases();
  void TakeCommands();
  // False if the session is in use, or was used after `idle_before`.
  bool Evict(const std::string& vehicle, absl::Time idle_before, bool even_if_unwritten = false);

  SessionContext& context_;
  Residents residents_;
  Directory directory_;
  std::string replica_;
  std::atomic<bool> begun_ = false;
  std::atomic<bool> draining_ = false;
  std::atomic<bool> store_up_ = true;
  absl::Time next_expiry_ = absl::InfinitePast();  // Sweep's own.

  mutable absl::Mutex mutex_;
  absl::Time last_tick_ ABSL_GUARDED_BY(mutex_) = absl::InfiniteFuture();
  absl::Time woke_at_ ABSL_GUARDED_BY(mutex_) = absl::InfinitePast();  // From the last freeze.
};

absl::Status SessionDeleted();

}  // namespace wayfix
