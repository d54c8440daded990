#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "server/sessions/activity.h"
#include "server/sessions/checkpointer.h"
#include "server/sessions/vehicle_link.h"

namespace wayfix {

// One vehicle's session in memory: a tracker, fed by at most one stream, on a strand of its own. It
// takes one input a turn, so a vehicle that floods gets no more turns than any other. Thread-safe.
class Session : public std::enable_shared_from_this<Session> {
 public:
  static std::shared_ptr<Session> Create(std::shared_ptr<SessionState> state);

  const Journal& journal() const { return state_->journal; }
  SessionWriter& writer() const { return state_->writer; }

  // These wait for the strand, so they must not be called on the odometry pool.

  // Ends the stream at once, if there is one. No results come until the next Attach.
  void Detach(const absl::Status& why);
  // After Detach. Sends `Opened`, then the `missed` results, and starts on the link's inputs.
  void Attach(const std::shared_ptr<VehicleLink>& link, std::vector<v1::ScanResult> missed);
  // Runs `read` between two inputs.
  void Inspect(const std::function<void(Tracker&)>& read);
  // Runs `change` between two inputs, and waits for the checkpoint that holds it.
  absl::Status Change(const std::function<absl::Status(Tracker&)>& change);

  // These return at once.

  // Does what goes by the clock. Call a few times a second.
  void Tick();
  // Answers the inputs that wait, writes a checkpoint, ends the stream, and calls `done`.
  void Drain(const absl::Status& why, Task done);
  // Ends the stream, and writes nothing more.
  void Abandon(const absl::Status& why);

  // Since when it has had no stream, by SteadyNow. The infinite future while it has one.
  absl::Time idle_since() const;
  // Whether the store has all of it.
  bool settled() const;

 private:
  explicit Session(std::shared_ptr<SessionState> state);

  void Await(const Task& task);
  void Wake();
  // The rest run on the strand.
  void Step();
  void Process(const Input& input);
  void Answer(v1::ScanResult result, absl::Duration queued, absl::Time arrival);
  void Warn(const v1::Warning& warning);
  // Takes no more inputs, and closes the call after the checkpoint.
  void HangUp(const absl::Status& status);
  void CloseStream(const absl::Status& status);
  void OnCommit(const absl::Status& status);
  void Acknowledge();
  void Publish();

  const std::shared_ptr<SessionState> state_;
  SessionContext& context_;
  std::atomic<bool> step_queued_ = false;
  mutable absl::Mutex mutex_;
  absl::Time idle_since_ ABSL_GUARDED_BY(mutex_);
  bool settled_ ABSL_GUARDED_BY(mutex_) = false;

  // On the strand only.
  Tracker& tracker_;
  v1::Session& summary_;
  std::shared_ptr<Checkpointer> checkpointer_;
  std::shared_ptr<VehicleLink> link_;
  bool hanging_up_ = false;
  bool abandoned_ = false;
  std::vector<Task> after_close_;
  Activity activity_;
  std::map<v1::WarningCode, v1::Warning> unsent_warnings_;
};

}  // namespace wayfix
