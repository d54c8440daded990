#include "server/durability/checkpointer.h"

#include <algorithm>

#include "absl/random/random.h"
#include "absl/time/clock.h"
#include "server/maps/drive_map.h"
#include "server/maps/drive_submaps.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

constexpr absl::Duration kRetryAfter = absl::Seconds(2);
// Results and the summary are stored between checkpoints too: for other replicas, which answer from
// the store, and so that a crash keeps them even if the vehicle never comes back.
constexpr absl::Duration kReplicaProgressInterval = absl::Milliseconds(500);
constexpr int kProgressCommitsPerInterval = 2;
// A moving vehicle renews its whole working map in about 15 s, so nothing is gained by writing only
// the changes. Instead a map is written once in as many intervals as it has of these bytes, and the
// vehicle's resume buffer is the journal of the inputs in between.
constexpr double kMapBytesPerInterval = 2e6;
constexpr double kMostIntervals = 6;
// A parked vehicle's inputs are small, and quick to replay.
constexpr double kParkedFactor = 10;
// Routine checkpoints run at a low priority. This many intervals later one becomes urgent.
constexpr int kIntervalsToOverdue = 2;
// The API promises a checkpoint before half of the buffer is in use.
constexpr double kPressingBufferShare = 0.48;
// Each checkpoint under way holds a copy of its session, so the others wait for their turn.
constexpr int kCheckpointsPerThread = 2;

absl::Duration ProgressInterval(const ServerConfig& config) {
  if (config.has_replicas()) return kReplicaProgressInterval;
  return std::max(kReplicaProgressInterval,
                  config.checkpoint_interval / kProgressCommitsPerInterval);
}

}  // namespace

struct Checkpointer::Job {
  v1::Session summary;  // As it will be once the commit is durable.
  std::optional<SessionCheckpoint> checkpoint;
  bool with_checkpoint = false;
  int64_t last_piece = 0, last_submap = 0;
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
                                         absl::Uniform(absl::BitGen(), 0.1, 1.0)),
      next_progress_(SteadyNow() + ProgressInterval(context_.config)),
      stretch_share_(absl::Uniform(absl::BitGen(), 0.35, 1.0)) {}

void Checkpointer::NoteChange(size_t bytes) {
  last_change_ = SteadyNow();
  if (!changed_) changed_since_ = last_change_;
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
  } else if (now >= CheckpointDueAt() && (changed_ || !error_.ok())) {
    if (!changed_) return Commit::kProgress;
    // Wait while urgent writes are busy: a low-priority write that is starved of CPU would hold
    // SQLite's write lock and delay them.
    if (context_.urgent_checkpoints < context_.store_pool.threads() &&
        context_.routine_checkpoints < kCheckpointsPerThread * context_.spare_pool.threads()) {
      return Commit::kRoutineCheckpoint;
    }
  }
  const v1::Session& summary = session_.source->summary();
  const bool has_news = context_.config.has_replicas() || summary.sequence() > committed_sequence_;
  if (summary.state() == v1::SESSION_STATE_STREAMING && has_news && error_.ok() &&
      now >= next_progress_) {
    return Commit::kProgress;
  }
  return std::nullopt;
}

absl::Time Checkpointer::CheckpointDueAt() const {
  const v1::Session& summary = session_.source->summary();
  const bool buffered = resume_buffer_bytes_ > 0 && summary.state() == v1::SESSION_STATE_STREAMING;
  if (!buffered || !error_.ok()) return next_checkpoint_;
  const absl::Duration interval = context_.config.checkpoint_interval;
  const double intervals =
      std::clamp(summary.map_bytes() / kMapBytesPerInterval, 1.0, kMostIntervals) *
      (summary.parked() ? kParkedFactor : 1);
  // A vehicle that has fallen silent may be waiting for it.
  return std::clamp(last_change_ + interval, next_checkpoint_,
                    next_checkpoint_ + stretch_share_ * (intervals - 1) * interval);
}

bool Checkpointer::IsPressing(absl::Time now) const {
  if (resume_buffer_bytes_ > 0 && changed_bytes_ >= kPressingBufferShare * resume_buffer_bytes_) {
    return true;
  }
  return now - std::max(CheckpointDueAt(), changed_since_) >=
         kIntervalsToOverdue * context_.config.checkpoint_interval;
}

void Checkpointer::Flush(Task done) {
  waiting_.push_back(std::move(done));
  Poll();
}

std::optional<LastCommit> Checkpointer::MakeLastCommit() {
  if (settled()) return std::nullopt;
  Job job = Prepare(/*with_checkpoint=*/true);
  return LastCommit{job.summary, Encode(job)};
}

Checkpointer::Job Checkpointer::Prepare(bool with_checkpoint) {
  Job job{.summary = session_.source->summary(),
          .with_checkpoint = with_checkpoint,
          .start = SteadyNow()};
  job.commit.sequence = static_cast<int64_t>(job.summary.sequence());
  job.commit.finished = job.summary.state() == v1::SESSION_STATE_FINISHED;
  // SQLite's next durable commit covers this one too. With replicas that is not certain, and
  // results are never written twice.
  job.commit.durable = with_checkpoint || context_.config.has_replicas();
  if (!with_checkpoint) return job;
  job.summary.set_durable_sequence(job.summary.sequence());
  *job.summary.mutable_checkpoint_time() = ToProto(absl::Now());
  DriveMap& map = session_.source->drive_map();
  job.commit.tiles = map.SealForCheckpoint();
  job.last_piece = map.last_piece();
  job.commit.submaps = session_.source->submaps().pending();
  job.last_submap = session_.source->submaps().finished();
  job.checkpoint = session_.source->Save();
  return job;
}

void Checkpointer::Start(Commit commit) {
  const bool store_answers = context_.store_answers;
  auto job = std::make_shared<Job>(Prepare(commit != Commit::kProgress && store_answers));
  job->waiting.swap(waiting_);
  committed_sequence_ = job->summary.sequence();
  next_progress_ = job->start + ProgressInterval(context_.config);
  const bool routine = commit == Commit::kRoutineCheckpoint;
  std::atomic<int>& under_way =
      routine ? context_.routine_checkpoints : context_.urgent_checkpoints;
  if (job->with_checkpoint) {
    ++under_way;
    changed_ = false;
    changed_bytes_ = 0;
    stretch_share_ = 1;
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

SessionCommit Checkpointer::Encode(Job& job) const {
  SessionCommit commit = std::move(job.commit);
  commit.status = Pack(job.summary);
  commit.poses = session_.journal->Unstored(job.summary.sequence());
  if (job.summary.has_last_map_pose()) commit.last_pose = Pack(job.summary.last_map_pose());
  if (job.checkpoint) {
    job.checkpoint->summary = job.summary;
    commit.checkpoint = EncodeCheckpoint(*std::exchange(job.checkpoint, std::nullopt));
  }
  return commit;
}

absl::Status Checkpointer::Write(Job& job) const {
  const SessionCommit commit = Encode(job);
  if (commit.checkpoint) context_.store_events();
  absl::Status status = session_.writer->Commit(job.summary, commit);
  if (!status.ok()) return status;
  session_.journal->MarkStored(job.summary.sequence());
  if (commit.checkpoint) {
    context_.metrics.ObserveCheckpoint(absl::ToDoubleSeconds(SteadyNow() - job.start),
                                       commit.checkpoint->size());
  }
  // If others are waiting, this is left to the periodic upkeep.
  if (commit.finished && context_.urgent_checkpoints <= 1) {
    context_.store.ReturnFreeSpace().IgnoreError();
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
    session_.source->drive_map().Confirm(job.last_piece);
    session_.source->submaps().Confirm(job.last_submap);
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
