#include "server/durability/resume.h"

#include "core/base/status.h"

namespace wayfix {

absl::StatusOr<SessionCheckpoint> ReadResumePoint(Store& store, const SessionRecord& record) {
  WAYFIX_ASSIGN_OR_RETURN(const std::optional<CheckpointRecord> stored,
                          store.ReadCheckpoint(record.id));
  SessionCheckpoint checkpoint;
  v1::Session& summary = checkpoint.summary;
  if (stored) {
    WAYFIX_ASSIGN_OR_RETURN(checkpoint, DecodeCheckpoint(stored->data));
  } else {
    WAYFIX_RETURN_IF_ERROR(Unpack(record.status, summary));
    if (summary.has_checkpoint_time()) return absl::DataLossError("its checkpoint is missing");
    summary.clear_sequence();
    summary.clear_estimate();
    summary.clear_resets();
    summary.clear_last_map_pose();
    summary.mutable_totals()->Clear();
  }
  const bool finished = record.finished || summary.state() == v1::SESSION_STATE_FINISHED;
  summary.set_state(finished ? v1::SESSION_STATE_FINISHED : v1::SESSION_STATE_DISCONNECTED);
  summary.set_drive(record.drive);
  summary.clear_rates();
  return checkpoint;
}

}  // namespace wayfix
