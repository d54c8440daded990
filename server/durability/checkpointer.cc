#include "server/durability/checkpointer.h"

#include "absl/random/random.h"
#include "absl/time/clock.h"
#include "server/maps/retired_map.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

constexpr absl::Duration kRetryAfter = absl::Seconds(2);
// Other replicas answer from the store, so results and summary go there between checkpoints too.
// Those commits are durable as well, since their results are never written again.
constexpr absl::Duration kProgressInterval = absl::Milliseconds(500);
// Routine checkpoints run at a low priority. After this many intervals one becomes urgent.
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

Checkpointer::Checkpointer(DurabilityContext* context, Parts session,
                           std::function<void(const absl::Status&)> on_outcome)
    : context_(*context),
      session_(std::move(session)),
      on_outcome_(std::move(on_outcome)),
      // A random phase spreads the checkpoints of vehicles that connect together.
      next_checkpoint_(SteadyNow() + context_.config.checkpoint_interval *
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
  if (!waiting_.empty()) return changed_ ? Commit::kUrgentCheckpoint : Commit::kProgress;
  if (changed_ && error_.ok() && IsPressing(now)) {
    if (context_.urgent_checkpoints < kCheckpointsPerThread * context_.store_pool.threads()) {
      return Commit::kUrgentCheckpoint;
    }
  } else if (now >= next_checkpoint_ && (changed_ || !error_.ok())) {
    if (!changed_) return Commit::kProgress;
    // Wait while urgent writes are busy: a low-priority write that is starved of CPU would hold
    // SQLite's write lock and delay them.
    if (context_.urgent_checkpoints < context_.store_pool.threads() &&
        context_.routine_checkpoints < kCheckpointsPerThread * context_.spare_pool.threads()) {
      return Commit::kRoutineCheckpoint;
    }
  }
  const bool streaming = session_.source->summary().state() == v1::SESSION_STATE_STREAMING;
  if (streaming && error_.ok() && context_.config.has_replicas() && now >= next_progress_) {
    return Commit::kProgress;
  }
  return std::nullopt;
}

bool Checkpointer::IsPressing(absl::Time now) const {
  return (resume_buffer_bytes_ > 0 && changed_bytes_ >= resume_buffer_bytes_ / 3) ||
         now - changed_since_ >= kIntervalsToOverdue * context_.config.checkpoint_interval;
}

void Checkpointer::Flush(Task done) {
  waiting_.push_back(std::move(done));
  Poll();
}

void Checkpointer::Start(Commit commit) {
  const bool store_answers = context_.store_answers;
  const bool with_checkpoint = commit != Commit::kProgress && store_answers;
  auto job = std::make_shared<Job>();
  job->start = SteadyNow();
  job->waiting.swap(waiting_);
  job->summary = session_.source->summary();
  job->with_checkpoint = with_checkpoint;
  job->commit.sequence = static_cast<int64_t>(job->summary.sequence());
  job->commit.finished = job->summary.state() == v1::SESSION_STATE_FINISHED;
  next_progress_ = job->start + kProgressInterval;
  const bool routine = commit == Commit::kRoutineCheckpoint;
  std::atomic<int>& under_way =
      routine ? context_.routine_checkpoints : context_.urgent_checkpoints;
  if (with_checkpoint) {
    ++under_way;
    job->summary.set_durable_sequence(job->summary.sequence());
    *job->summary.mutable_checkpoint_time() = ToProto(absl::Now());
    job->checkpoint = session_.source->Save();
    job->commit.checkpoint.emplace();
    session_.source->retired().AddTo(job->commit);
    changed_ = false;
    changed_bytes_ = 0;
    next_checkpoint_ = job->start + context_.config.checkpoint_interval;
  }
  busy_ = true;
  Pool& pool = routine ? context_.spare_pool : context_.store_pool;
  pool.Post([self = shared_from_this(), job, store_answers, &under_way] {
    const absl::Status status = store_answers && self->context_.store_answers
                                    ? self->Write(*job)
                                    : absl::UnavailableError("the store does not answer");
    if (job->with_checkpoint) --under_way;
    self->session_.strand([self, job, status] { self->Finish(*job, status); });
  });
}

absl::Status Checkpointer::Write(Job& job) const {
  SessionCommit commit = std::move(job.commit);
  commit.status = Pack(job.summary);
  commit.poses = session_.journal->Unstored(job.summary.sequence());
  if (job.checkpoint) {
    job.checkpoint->summary = job.summary;
    commit.checkpoint = EncodeCheckpoint(*std::exchange(job.checkpoint, std::nullopt));
  }
  absl::Status status = session_.writer->Commit(job.summary, commit);
  if (!status.ok()) return status;
  session_.journal->MarkStored(job.summary.sequence());
  if (commit.checkpoint) {
    context_.metrics.ObserveCheckpoint(absl::ToDoubleSeconds(SteadyNow() - job.start),
                                       commit.checkpoint->size());
  }
  return status;
}

void Checkpointer::Finish(const Job& job, const absl::Status& status) {
  v1::Session& summary = session_.source->summary();
  const bool was_failing = !error_.ok();
  busy_ = false;
  error_ = status;
  if (!status.ok()) {
    changed_ = changed_ || job.with_checkpoint;
    next_checkpoint_ = SteadyNow() + std::min(kRetryAfter, context_.config.checkpoint_interval);
  } else if (job.with_checkpoint) {
    session_.source->retired().Confirm(static_cast<int64_t>(job.summary.sequence()));
    summary.set_durable_sequence(job.summary.durable_sequence());
    *summary.mutable_checkpoint_time() = job.summary.checkpoint_time();
  }

  if (!status.ok() && !absl::IsCancelled(status)) {
    context_.metrics.CountCheckpointFailure(status);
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
