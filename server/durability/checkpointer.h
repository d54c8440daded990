#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "server/sessions/session_state.h"

namespace wayfix {

// Decides when a session is written, and writes it on the store's threads, one commit at a time.
// Only the copy of the state is made on the session's strand, where all calls and callbacks run.
class Checkpointer : public std::enable_shared_from_this<Checkpointer> {
 public:
  // `on_outcome` follows each checkpoint, and each other commit that fails.
  Checkpointer(std::shared_ptr<SessionState> state,
               std::function<void(const absl::Status&)> on_outcome);

  // The state has changed, through an input of `bytes` that the vehicle keeps until it is durable.
  void NoteChange(size_t bytes);
  void set_resume_buffer_bytes(size_t bytes) { resume_buffer_bytes_ = bytes; }

  // Starts whatever commit is due. Call after changes, and a few times a second.
  void Poll();
  // Writes the session as it is now, and then calls `done`, also if that failed.
  void Flush(Task done);

  // Whether the store has everything.
  bool settled() const { return !changed_ && !busy_ && error_.ok(); }
  // Of the last commit.
  const absl::Status& error() const { return error_; }

 private:
  struct Job;

  enum class Commit { kProgress, kRoutineCheckpoint, kUrgentCheckpoint };

  std::optional<Commit> DueCommit(absl::Time now) const;
  // Whether the vehicle's buffer fills, or routine checkpoints have not had their turn for long.
  bool IsPressing(absl::Time now) const;
  void Start(Commit commit);
  absl::Status Write(Job& job) const;
  void Finish(const Job& job, const absl::Status& status);

  const std::shared_ptr<SessionState> state_;
  const std::function<void(const absl::Status&)> on_outcome_;
  size_t resume_buffer_bytes_ = 0;

  bool changed_ = false;  // Since the last checkpoint that was written or is being written.
  absl::Time changed_since_;
  size_t changed_bytes_ = 0;
  bool busy_ = false;
  absl::Status error_;
  absl::Time next_checkpoint_, next_progress_;
  std::vector<Task> waiting_;  // For the next commit.
};

}  // namespace wayfix
