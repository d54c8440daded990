#include "server/durability/session_writer.h"

#include "core/base/status.h"
#include "server/durability/stored.h"
#include "server/runtime/log.h"

namespace wayfix {

std::string StoredSessionId(const SessionRecord& record) {
  v1::Session summary;
  return Unpack(record.status, summary).ok() ? summary.session_id() : "";
}

absl::Status TakenOver() {
  return absl::AbortedError("taken over: another stream was opened for this vehicle");
}

void SessionWriter::Follow(const std::shared_ptr<SessionWriter>& previous,
                           std::optional<LastCommit> last) {
  constexpr size_t kMaxPredecessors = 4;  // Each holds a checkpoint in memory.
  const absl::MutexLock lock(&mutex_);
  {
    const absl::MutexLock previous_lock(&previous->mutex_);
    previous->closed_ = true;
    predecessors_ = std::exchange(previous->predecessors_, {});
  }
  if (last) predecessors_.push_back({previous, *std::move(last)});
  if (predecessors_.size() <= kMaxPredecessors) return;
  // The first is the one that the store has a part of.
  Log(LogLevel::kError, "a drive is lost: the store has been away for too long",
      {{"vehicle", vehicle_}, {"session", predecessors_[1].last.summary.session_id()}});
  predecessors_.erase(predecessors_.begin() + 1);
}

absl::Status SessionWriter::WritePredecessors() {
  for (; !predecessors_.empty(); predecessors_.pop_front()) {
    const auto& [writer, last] = predecessors_.front();
    const absl::MutexLock lock(&writer->mutex_);
    absl::Status status = writer->CommitLocked(last.summary, last.commit);
    // Any other error is for good: that session has been deleted, or has gone on elsewhere.
    if (absl::IsUnavailable(status) || absl::IsResourceExhausted(status)) return status;
  }
  return absl::OkStatus();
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

absl::StatusOr<SessionRecord> SessionWriter::CreateRecord(const v1::Session& summary) {
  // An earlier try may have succeeded without an answer, and must not make a second drive.
  if (std::exchange(tried_to_create_, true)) {
    absl::StatusOr<SessionRecord> stored = context_->store.GetSession(vehicle_);
    if (stored.ok() ? StoredSessionId(*stored) == summary.session_id()
                    : !absl::IsNotFound(stored.status())) {
      return stored;
    }
  }
  return context_->store.CreateSession({vehicle_, fence_},
                                       {.vehicle = vehicle_,
                                        .config = Pack(summary.config()),
                                        .status = Pack(summary),
                                        .map_name = summary.config().map_name()});
}

absl::Status SessionWriter::RegisterLocked(const v1::Session& summary) {
  if (id_ != 0) return absl::OkStatus();
  WAYFIX_RETURN_IF_ERROR(WritePredecessors());
  if (fence_ == 0) {
    WAYFIX_ASSIGN_OR_RETURN(const Lease lease,
                            context_->store.AcquireLease(vehicle_, context_->replica_id));
    fence_ = lease.fence;
  }
  WAYFIX_ASSIGN_OR_RETURN(const SessionRecord record, CreateRecord(summary));
  drive_ = record.drive;
  id_ = record.id;
  return absl::OkStatus();
}

}  // namespace wayfix
