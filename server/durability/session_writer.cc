#include "server/durability/session_writer.h"

#include "core/base/status.h"
#include "server/durability/stored.h"

namespace wayfix {

std::string StoredSessionId(const SessionRecord& record) {
  v1::Session summary;
  return Unpack(record.status, summary).ok() ? summary.session_id() : "";
}

absl::Status TakenOver() {
  return absl::AbortedError("taken over: another stream was opened for this vehicle");
}

absl::Status SessionWriter::Register(const v1::Session& summary) {
  const absl::MutexLock lock(&mutex_);
  return RegisterLocked(summary);
}

absl::Status SessionWriter::Commit(const v1::Session& summary, const SessionCommit& commit) {
  const absl::MutexLock lock(&mutex_);
  if (closed_) return absl::CancelledError("the session has left this server");
  absl::Status status = CommitLocked(summary, commit);
  if (absl::IsAborted(status)) lost_ = true;
  return status;
}

absl::Status SessionWriter::CommitLocked(const v1::Session& summary, const SessionCommit& commit) {
  if (fence_ == 0) {
    // The store was unreachable when this session began, and the vehicle may have a newer one.
    const absl::StatusOr<SessionRecord> stored = context_->store.GetSession(vehicle_);
    if (!stored.ok() && !absl::IsNotFound(stored.status())) return stored.status();
    if (stored.ok() && StoredSessionId(*stored) >= summary.session_id()) return TakenOver();
  }
  WAYFIX_RETURN_IF_ERROR(RegisterLocked(summary));
  return context_->store.Commit({vehicle_, fence_}, commit);
}

void SessionWriter::Close() {
  const absl::MutexLock lock(&mutex_);
  closed_ = true;
}

void SessionWriter::Release() {
  Close();
  // If this fails, the lease lapses with the server's heartbeat or passes to the next stream.
  if (fence_ != 0 && context_->store_answers) {
    context_->store.ReleaseLease({vehicle_, fence_}).IgnoreError();
  }
}

absl::Status SessionWriter::RegisterLocked(const v1::Session& summary) {
  if (id_ != 0) return absl::OkStatus();
  if (fence_ == 0) {
    WAYFIX_ASSIGN_OR_RETURN(const Lease lease,
                            context_->store.AcquireLease(vehicle_, context_->replica_id));
    fence_ = lease.fence;
  }
  WAYFIX_ASSIGN_OR_RETURN(
      const SessionRecord record,
      context_->store.CreateSession({vehicle_, fence_}, {.vehicle = vehicle_,
                                                         .config = Pack(summary.config()),
                                                         .status = Pack(summary),
                                                         .map_name = summary.config().map_name()}));
  id_ = record.id;
  return absl::OkStatus();
}

}  // namespace wayfix
