#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "server/durability/context.h"
#include "server/durability/journal.h"
#include "server/durability/session_writer.h"
#include "server/durability/stored.h"

namespace wayfix {

class DriveMap;
class DriveSubmaps;

// The state that a Checkpointer saves. It is used on the session's strand only.
class CheckpointSource {
 public:
  virtual ~CheckpointSource() = default;

  // After a checkpoint, the Checkpointer sets its durable_sequence and checkpoint_time.
  virtual v1::Session& summary() = 0;
  // The points that have left the working map, which are stored with the next checkpoint.
  virtual DriveMap& drive_map() = 0;
  virtual DriveSubmaps& submaps() = 0;  // Likewise.
  // Call DriveMap::SealForCheckpoint first.
  virtual SessionCheckpoint Save() = 0;
};

// Decides when a session is written, and writes it on the store's threads, one commit at a time.
// Only the copy of the state is made on the session's strand, where all calls and callbacks run.
class Checkpointer : public std::enable_shared_from_this<Checkpointer> {
 public:
  // Shared with the session, because a commit that is under way may outlive it.
  struct Parts {
    Strand strand;
    std::shared_ptr<CheckpointSource> source;
    std::shared_ptr<Journal> journal;
    std::shared_ptr<SessionWriter> writer;
  };

  // `on_outcome` is called after each checkpoint, and after each other commit that fails or that
  // follows a failure.
  Checkpointer(DurabilityContext* context, Parts session,
               std::function<void(const absl::Status&)> on_outcome);

  // Records a change of state. `bytes` is the size of the input that caused it, which the vehicle
  // must keep in its resume buffer until a checkpoint covers it.
  void NoteChange(size_t bytes);
  void set_resume_buffer_bytes(size_t bytes) { resume_buffer_bytes_ = bytes; }

  // Starts whatever commit is due. Call after changes, and a few times a second.
  void Poll();
  // Writes the session as it is now, and then calls `done`, also if that failed.
  void Flush(Task done);
  // The commit that would write the session as it is now. Absent if the store has everything.
  std::optional<LastCommit> MakeLastCommit();

  // Whether the store has everything.
  bool settled() const { return !changed_ && !busy_ && error_.ok(); }
  // The outcome of the last commit.
  const absl::Status& error() const { return error_; }

 private:
  struct Job;

  // A progress commit stores results and the summary, but no state to resume from.
  enum class Commit { kProgress, kRoutineCheckpoint, kUrgentCheckpoint };

  std::optional<Commit> DueCommit(absl::Time now) const;
  absl::Time CheckpointDueAt() const;
  // Whether nearly half of the vehicle's resume buffer is in use, or a checkpoint is long overdue.
  bool IsPressing(absl::Time now) const;
  Job Prepare(bool with_checkpoint);
  SessionCommit Encode(Job& job) const;
  void Start(Commit commit);
  absl::Status Write(Job& job) const;
  void Finish(const Job& job, const absl::Status& status);

  DurabilityContext& context_;
  const Parts session_;
  const std::function<void(const absl::Status&)> on_outcome_;
  size_t resume_buffer_bytes_ = 0;

  bool changed_ = false;  // Since the last checkpoint that was written or is being written.
  absl::Time changed_since_, last_change_;
  size_t changed_bytes_ = 0;
  bool busy_ = false;
  absl::Status error_;
  absl::Time next_checkpoint_, next_progress_;
  double stretch_share_;  // Of the longer wait of a large map. Random before the first checkpoint.
  uint64_t committed_sequence_ = 0;
  std::vector<Task> waiting_;  // Flush callbacks that wait for the next commit.
};

}  // namespace wayfix
