#include "server/sessions/checkpointer.h"

#include "absl/random/random.h"
#include "absl/time/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

constexpr absl::Duration kRetryAfter = absl::Seconds(2);
// Other replicas answer from the store, so results and summary go there between checkpoints too.
// Those commits are durable as well, since their results are never written again.
constexpr absl::Duration kProgressInterval = absl::Milliseconds(500);
// A routine checkpoint gives way to odometry, but only for this many intervals.
constexpr int kIntervalsToOverdue = 3;
// Each checkpoint under way holds a copy of its session, so the others wait for their turn.
constexpr int kCheckpointsPerThread = 2;

}  // namespace

struct Checkpointer::Job {
  v1::Session summary;  // As it will be once the commit is durable.
  std::optional<SessionCheckpoint> checkpoint;
  bool with_checkpoint = false;
  SessionCommit commit;
  absl::Time start;
  std::vector<Task> waiting;
};

Checkpointer::Checkpointer(std::shared_ptr<SessionState> state,
                           std::function<void(const absl::Status&)> on_outcome)
    : state_(std::move(state)),
      on_outcome_(std::move(on_outcome)),
      // Vehicles that come at once, as after a restart, must not all be written at once.
      next_checkpoint_(SteadyNow() + state_->context->config.checkpoint_interval *
                                         absl::Uniform(absl::BitGen(), 0.1, 1.0)) {}

void Checkpointer::NoteChange(size_t bytes) {
  if (!changed_) changed_since_ = SteadyNow();
  changed_ = true;
  changed_bytes_ += bytes;
}

void Checkpointer::Poll() {
  if (busy_) return;
  if (const std::optional<Commit> commit = DueCommit(SteadyNow())) Start(*commit);
}

std::optional<Checkpointer::Commit> Checkpointer::DueCommit(absl::Time now) const {
  const SessionContext& context = *state_->context;
  if (!waiting_.empty()) return changed_ ? Commit::kUrgentCheckpoint : Commit::kProgress;
  if (changed_ && error_.ok() && IsPressing(now)) {
    if (context.urgent_checkpoints < kCheckpointsPerThread * context.store_pool.threads()) {
      return Commit::kUrgentCheckpoint;
    }
  } else if (now >= next_checkpoint_ && (changed_ || !error_.ok())) {
    if (!changed_) return Commit::kProgress;
    // A routine write that is short of CPU would keep the embedded store's lock from urgent ones.
    if (context.urgent_checkpoints < context.store_pool.threads() &&
        context.routine_checkpoints < kCheckpointsPerThread * context.spare_pool.threads()) {
      return Commit::kRoutineCheckpoint;
    }
  }
  const bool streaming = state_->tracker->summary().state() == v1::SESSION_STATE_STREAMING;
  if (streaming && error_.ok() && context.config.has_replicas() && now >= next_progress_) {
    return Commit::kProgress;
  }
  return std::nullopt;
}

bool Checkpointer::IsPressing(absl::Time now) const {
  return (resume_buffer_bytes_ > 0 && changed_bytes_ >= resume_buffer_bytes_ / 3) ||
         now - changed_since_ >= kIntervalsToOverdue * state_->context->config.checkpoint_interval;
}

void Checkpointer::Flush(Task done) {
  waiting_.push_back(std::move(done));
  Poll();
}

void Checkpointer::Start(Commit commit) {
  SessionContext& context = *state_->context;
  const bool store_answers = context.store_answers;
  const bool with_checkpoint = commit != Commit::kProgress && store_answers;
  auto job = std::make_shared<Job>();
  job->start = SteadyNow();
  job->waiting.swap(waiting_);
  job->summary = state_->tracker->summary();
  job->with_checkpoint = with_checkpoint;
  job->commit.sequence = static_cast<int64_t>(job->summary.sequence());
  job->commit.finished = state_->tracker->finished();
  next_progress_ = job->start + kProgressInterval;
  const bool routine = commit == Commit::kRoutineCheckpoint;
  std::atomic<int>& under_way = routine ? context.routine_checkpoints : context.urgent_checkpoints;
  if (with_checkpoint) {
    ++under_way;
    job->summary.set_durable_sequence(job->summary.sequence());
    *job->summary.mutable_checkpoint_time() = ToProto(absl::Now());
    job->checkpoint = state_->tracker->Save();
    job->commit.checkpoint.emplace();
    state_->tracker->retired().AddTo(job->commit);
    changed_ = false;
    changed_bytes_ = 0;
    next_checkpoint_ = job->start + context.config.checkpoint_interval;
  }
  busy_ = true;
  Pool& pool = routine ? context.spare_pool : context.store_pool;
  pool.Post([self = shared_from_this(), job, store_answers, &context, &under_way] {
    const absl::Status status = store_answers && context.store_answers
                                    ? self->Write(*job)
                                    : absl::UnavailableError("the store does not answer");
    if (job->with_checkpoint) --under_way;
    self->state_->strand([self, job, status] { self->Finish(*job, status); });
  });
}

absl::Status Checkpointer::Write(Job& job) const {
  SessionContext& context = *state_->context;
  SessionCommit commit = std::move(job.commit);
  commit.status = Pack(job.summary);
  commit.poses = state_->journal.Unstored(job.summary.sequence());
  if (job.checkpoint) {
    job.checkpoint->summary = job.summary;
    commit.checkpoint = EncodeCheckpoint(*std::exchange(job.checkpoint, std::nullopt));
  }
  absl::Status status = state_->writer.Commit(job.summary, commit);
  if (!status.ok()) return status;
  state_->journal.MarkStored(job.summary.sequence());
  if (commit.checkpoint) {
    context.metrics.ObserveCheckpoint(absl::ToDoubleSeconds(SteadyNow() - job.start),
                                      commit.checkpoint->size());
  }
  return status;
}

void Checkpointer::Finish(const Job& job, const absl::Status& status) {
  SessionContext& context = *state_->context;
  v1::Session& summary = state_->tracker->summary();
  const bool was_failing = !error_.ok();
  busy_ = false;
  error_ = status;
  if (!status.ok()) {
    changed_ = changed_ || job.with_checkpoint;
    next_checkpoint_ = SteadyNow() + std::min(kRetryAfter, context.config.checkpoint_interval);
  } else if (job.with_checkpoint) {
    state_->tracker->retired().Confirm(static_cast<int64_t>(job.summary.sequence()));
    summary.set_durable_sequence(job.summary.durable_sequence());
    *summary.mutable_checkpoint_time() = job.summary.checkpoint_time();
  }

  if (!status.ok() && !absl::IsCancelled(status)) {
    context.metrics.CountCheckpointFailure(status);
    if (!was_failing) {
      Log(LogLevel::kError, "cannot write checkpoint",
          {{"vehicle", summary.vehicle_id()}, {"error", status}});
    }
  } else if (status.ok() && was_failing) {
    Log(LogLevel::kInfo, "checkpoints are written again", {{"vehicle", summary.vehicle_id()}});
  }
  if (job.with_checkpoint || !status.ok() || was_failing) on_outcome_(status);
  for (const Task& done : job.waiting) done();
  if (!waiting_.empty() || status.ok()) Poll();
}

}  // namespace wayfix
