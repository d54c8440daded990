#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "server/durability/checkpointer.h"
#include "server/ingest/vehicle_link.h"
#include "server/sessions/activity.h"
#include "server/sessions/context.h"
#include "server/sessions/drive_events.h"
#include "server/sessions/input_processor.h"

namespace wayfix {

// One vehicle's session in memory: an InputProcessor, fed by at most one stream, on a strand of its
// own. Each task on the strand processes one input, so a vehicle that floods the server cannot
// starve the others. Thread-safe.
class Session : public std::enable_shared_from_this<Session> {
 public:
  // For a session that is in the store already, give its record, with the fence of its lease.
  static std::shared_ptr<Session> Create(SessionContext* context,
                                         std::unique_ptr<InputProcessor> processor,
                                         const SessionRecord& record = {});

  const Journal& journal() const { return *journal_; }
  SessionWriter& writer() const { return *writer_; }

  // These wait for the strand, so they must not be called on the odometry pool.

  // Ends the stream at once, if there is one. No results come until the next Attach.
  void Detach(const absl::Status& why);
  // After Detach. Sends `Opened`, then the `missed` results, and starts on the link's inputs.
  void Attach(const std::shared_ptr<VehicleLink>& link, std::vector<v1::ScanResult> missed);
  // Runs `read` between two inputs.
  void Inspect(const std::function<void(InputProcessor&)>& read);
  // Runs `change` between two inputs, and waits for the checkpoint that holds it.
  absl::Status Change(const std::function<absl::Status(InputProcessor&)>& change);
  // Ends the session for good, and leaves it to the vehicle's `next` to write what the store lacks.
  void HandOver(Session& next);

  // These return at once.

  // Checks the stream's token, starts a checkpoint that is due, and updates the rates. Call a few
  // times a second.
  void Tick();
  // Answers the inputs that wait, writes a checkpoint, ends the stream, and calls `done`.
  void Drain(const absl::Status& why, Task done);
  // Ends the stream, and writes nothing more.
  void Abandon(const absl::Status& why);

  // SteadyNow() when its last stream ended, or InfiniteFuture() while it has one.
  absl::Time idle_since() const;
  // Whether all of its state is in the store.
  bool settled() const;

 private:
  Session(SessionContext* context, std::unique_ptr<InputProcessor> processor,
          const SessionRecord& record);

  void Await(const Task& task);
  void Wake();
  // The rest run on the strand.
  void Step();
  void Process(const Input& input);
  void OfferSubmaps();
  void Answer(v1::ScanResult result, absl::Duration queued, absl::Time arrival);
  void Warn(const v1::Warning& warning);
  // Takes no more inputs, and closes the call after the checkpoint.
  void HangUp(const absl::Status& status);
  void CloseWhenStored(const absl::Status& status, int tries_left);
  void CloseStream(const absl::Status& status);
  void OnCommit(const absl::Status& status);
  void Acknowledge();
  void Publish();

  SessionContext& context_;
  const Strand strand_;
  const std::shared_ptr<Journal> journal_;
  const std::shared_ptr<SessionWriter> writer_;
  std::atomic<bool> step_queued_ = false;
  mutable absl::Mutex mutex_;
  absl::Time idle_since_ ABSL_GUARDED_BY(mutex_);
  bool settled_ ABSL_GUARDED_BY(mutex_) = false;

  // On the strand only.
  const std::shared_ptr<InputProcessor> processor_;
  v1::Session& summary_;
  std::shared_ptr<Checkpointer> checkpointer_;
  std::shared_ptr<VehicleLink> link_;
  bool hanging_up_ = false;
  bool abandoned_ = false;
  std::vector<Task> after_close_;
  Activity activity_;
  DriveEvents events_;
  int64_t offered_submaps_;  // To loop closure.
  std::map<v1::WarningCode, v1::Warning> unsent_warnings_;
};

}  // namespace wayfix
