#include "server/sessions/session.h"

#include <future>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

// A finished drive that the store refuses is tried again for some seconds before its vehicle is
// told.
constexpr int kTriesToFinish = 5;
constexpr absl::Duration kBetweenTries = absl::Seconds(1);

// Never Unavailable for a store that is away: the vehicle would resume, and wait without end.
absl::Status NotStored(const absl::Status& cause) {
  if (absl::IsAborted(cause) || absl::IsCancelled(cause)) {
    return absl::UnavailableError("the session has moved");
  }
  return {absl::IsResourceExhausted(cause) ? absl::StatusCode::kResourceExhausted
                                           : absl::StatusCode::kFailedPrecondition,
          absl::StrCat("the drive is finished but not stored: ", cause.message(),
                       ". The server keeps it in memory, and goes on trying.")};
}

}  // namespace

std::shared_ptr<Session> Session::Create(SessionContext* context,
                                         std::unique_ptr<InputProcessor> processor,
                                         const SessionRecord& record) {
  const std::shared_ptr<Session> session(new Session(context, std::move(processor), record));
  const Checkpointer::Parts parts{session->strand_, session->processor_, session->journal_,
                                  session->writer_};
  session->checkpointer_ = std::make_shared<Checkpointer>(
      context, parts, [weak = session->weak_from_this()](const absl::Status& status) {
        if (const auto self = weak.lock()) self->OnCommit(status);
      });
  return session;
}

Session::Session(SessionContext* context, std::unique_ptr<InputProcessor> processor,
                 const SessionRecord& record)
    : context_(*context),
      strand_(context->odometry_pool.MakeStrand()),
      journal_(std::make_shared<Journal>(processor->summary())),
      writer_(std::make_shared<SessionWriter>(context, processor->summary().vehicle_id(), record)),
      idle_since_(SteadyNow()),
      processor_(std::move(processor)),
      summary_(processor_->summary()),
      events_(&context->events, &summary_),
      offered_submaps_(processor_->submaps().finished()) {}

void Session::Detach(const absl::Status& why) {
  Await([&] {
    if (link_ && !link_->transport().closed() && !hanging_up_) {
      context_.metrics.Count(Counter::kTakeovers);
    }
    CloseStream(why);
  });
}

void Session::Attach(const std::shared_ptr<VehicleLink>& link, std::vector<v1::ScanResult> missed) {
  Await([&] {
    if (abandoned_) return link->transport().Close(absl::UnavailableError("the session has moved"));
    link_ = link;
    link->replies().SendOpened(summary_, context_.config.limits);
    for (v1::ScanResult& result : missed) link->replies().SendResult(std::move(result));

    if (processor_->finished()) {
      link->End(absl::OkStatus());
    } else {
      summary_.set_state(v1::SESSION_STATE_STREAMING);
      activity_.Begin(SteadyNow());
      summary_.set_drive(writer_->drive());
      events_.NoteConnected(*link);
      if (const std::optional<v1::Warning> warning = MisleadingId(summary_.vehicle_id())) {
        unsent_warnings_.try_emplace(warning->code(), *warning);
      }
    }
    *summary_.mutable_last_contact_time() = ToProto(absl::Now());
    checkpointer_->set_resume_buffer_bytes(link->open().resume_buffer_bytes());
    const bool drops = summary_.config().overload_policy() == v1::OVERLOAD_POLICY_DROP_OLDEST;
    const ServerLimits& limits = context_.config.limits;
    link->Start(InputReader(summary_.sequence() + 1, limits, &context_.metrics),
                Inbox(limits, drops ? link->open().resume().backlog_sequence() : Inbox::kNeverDrop),
                [weak = weak_from_this()] {
                  if (const auto self = weak.lock()) self->Wake();
                });
    Publish();
    checkpointer_->Poll();
  });
}

void Session::Inspect(const std::function<void(InputProcessor&)>& read) {
  Await([&] { read(*processor_); });
}

absl::Status Session::Change(const std::function<absl::Status(InputProcessor&)>& change) {
  const auto outcome = std::make_shared<std::promise<absl::Status>>();
  Await([&] {
    if (absl::Status status = change(*processor_); !status.ok()) return outcome->set_value(status);
    checkpointer_->NoteChange(0);
    checkpointer_->Flush([outcome] { outcome->set_value(absl::OkStatus()); });
    Publish();
  });
  return outcome->get_future().get();
}

void Session::HandOver(Session& next) {
  Detach(TakenOver());
  std::optional<LastCommit> last;
  Await([&] {
    abandoned_ = true;
    events_.End();
    last = checkpointer_->MakeLastCommit();
  });
  next.writer().Follow(writer_, std::move(last));
}

void Session::Tick() {
  strand_([self = shared_from_this(), this] {
    if (abandoned_) return;
    if (link_) {
      if (const absl::Status access = link_->caller().MayCall(); !access.ok()) CloseStream(access);
    }
    checkpointer_->Poll();
    if (activity_.Describe(SteadyNow(), summary_) || settled() != checkpointer_->settled()) {
      Publish();
    }
  });
}

void Session::Drain(const absl::Status& why, Task done) {
  strand_([self = shared_from_this(), this, why, done = std::move(done)] {
    if (link_) {
      after_close_.push_back(done);
      link_->End(why);
    } else if (checkpointer_->settled()) {
      done();
    } else {
      checkpointer_->Flush(done);
    }
  });
}

void Session::Abandon(const absl::Status& why) {
  strand_([self = shared_from_this(), this, why] {
    abandoned_ = true;
    CloseStream(why);
    events_.End();
  });
}

absl::Time Session::idle_since() const {
  const absl::MutexLock lock(&mutex_);
  return idle_since_;
}

bool Session::settled() const {
  const absl::MutexLock lock(&mutex_);
  return settled_;
}

void Session::Await(const Task& task) {
  const auto done = std::make_shared<std::promise<void>>();
  strand_([&task, done] {
    task();
    done->set_value();
  });
  done->get_future().wait();
}

void Session::Wake() {
  if (step_queued_.exchange(true)) return;
  strand_([self = shared_from_this()] {
    self->step_queued_ = false;
    self->Step();
  });
}

void Session::Step() {
  if (!link_ || hanging_up_) return;
  if (const std::optional<Input> input = link_->Pop()) {
    const double cpu_before_s = ThreadCpuSeconds();
    Process(*input);
    context_.metrics.Count(Counter::kWorkerBusySeconds, ThreadCpuSeconds() - cpu_before_s);
    Wake();
  } else if (const std::optional<absl::Status> ending = link_->ending()) {
    HangUp(*ending);
  }
}

void Session::Process(const Input& input) {
  const absl::Duration queued = SteadyNow() - input.arrival;
  absl::StatusOr<Outputs> outputs = processor_->Process(input);
  if (!outputs.ok()) {
    context_.metrics.CountRefusal("protocol");
    return HangUp(outputs.status());
  }
  *summary_.mutable_last_contact_time() = ToProto(absl::Now());
  if (std::holds_alternative<v1::Reset>(input.kind)) events_.NoteReset(*link_);
  activity_.NoteInput(input.bytes);
  checkpointer_->NoteChange(input.bytes);
  for (const v1::Warning& warning : outputs->warnings) Warn(warning);
  for (v1::Estimate& prediction : outputs->predictions) {
    link_->replies().SendPrediction(std::move(prediction));
  }
  if (outputs->result) Answer(*std::move(outputs->result), queued, input.arrival);
  OfferSubmaps();
  if (processor_->finished()) return HangUp(absl::OkStatus());
  checkpointer_->Poll();
}

void Session::OfferSubmaps() {
  const DriveSubmaps& submaps = processor_->submaps();
  if (!submaps.recording() || submaps.finished() == offered_submaps_) return;
  SubmapView view = submaps.View(/*with_unfinished=*/false);
  view.layer = writer_->id();
  context_.closers.Follow(summary_, std::move(view),
                          std::exchange(offered_submaps_, submaps.finished()));
}

void Session::Answer(v1::ScanResult result, absl::Duration queued, absl::Time arrival) {
  v1::Timing& timing = *result.mutable_timing();
  timing.set_queue_s(absl::ToDoubleSeconds(queued));
  timing.set_latency_s(absl::ToDoubleSeconds(SteadyNow() - arrival));
  if (result.has_estimate()) {
    context_.metrics.ObserveScan(timing);
    activity_.NoteScan(timing.latency_s());
  } else if (result.refusal().reason() == v1::REFUSAL_REASON_DROPPED) {
    Warn(MakeWarning(v1::WARNING_CODE_SCANS_DROPPED,
                     absl::StrCat("scans come faster than the server takes them: ",
                                  summary_.totals().dropped_scans(), " dropped so far")));
  }

  // The vehicle has this result already if the scan is replayed. Warnings then wait for a new one.
  const bool is_new = result.sequence() > link_->open().resume().last_result_sequence();
  if (is_new) {
    for (auto& [code, warning] : unsent_warnings_)
      *result.add_input_warnings() = std::move(warning);
    unsent_warnings_.clear();
  }
  events_.NoteResult(result);
  // A vehicle that has a result must find it in every query too, so the journal comes first.
  if (!journal_->Append(result)) context_.metrics.CountRefusal("unstored_results");
  Publish();
  if (is_new) link_->replies().SendResult(std::move(result));
}

void Session::Warn(const v1::Warning& warning) {
  activity_.Warn(warning, SteadyNow());
  unsent_warnings_.try_emplace(warning.code(), warning);
}

void Session::HangUp(const absl::Status& status) {
  hanging_up_ = true;
  if (!processor_->finished()) summary_.set_state(v1::SESSION_STATE_DISCONNECTED);
  Publish();
  CloseWhenStored(status, kTriesToFinish);
}

void Session::CloseWhenStored(const absl::Status& status, int tries_left) {
  checkpointer_->Flush([self = shared_from_this(), this, link = link_, status, tries_left] {
    if (link != link_) return;
    Publish();
    if (!processor_->finished()) return CloseStream(status);
    Acknowledge();
    if (checkpointer_->error().ok()) {
      link_->replies().SendFinished(summary_);
      return CloseStream(absl::OkStatus());
    }
    if (tries_left <= 1) return CloseStream(NotStored(checkpointer_->error()));
    context_.odometry_pool.PostAfter(kBetweenTries, [=, this] {
      self->strand_([self, this, link, status, tries_left] {
        if (link == link_) CloseWhenStored(status, tries_left - 1);
      });
    });
  });
}

void Session::CloseStream(const absl::Status& status) {
  if (!link_) return;
  const std::shared_ptr<VehicleLink> link = std::exchange(link_, nullptr);
  const bool written = std::exchange(hanging_up_, false);
  if (!processor_->finished()) summary_.set_state(v1::SESSION_STATE_DISCONNECTED);
  if (!written) checkpointer_->NoteChange(0);
  Publish();
  events_.NoteDisconnected(*link, status);
  link->End(status);
  link->transport().Close(status);
  Log(status.ok() ? LogLevel::kInfo : LogLevel::kWarning, "stream ended",
      {{"event", "disconnected"},
       {"vehicle", summary_.vehicle_id()},
       {"drive", summary_.drive()},
       {"sequence", summary_.sequence()},
       {"status", status}});
  for (const Task& done : std::exchange(after_close_, {})) done();
}

void Session::OnCommit(const absl::Status& status) {
  // These mean that the session is no longer this server's. LeaseKeeper then ends the stream.
  if (absl::IsAborted(status) || absl::IsCancelled(status)) return;
  if (status.ok()) {
    activity_.Withdraw(v1::WARNING_CODE_NOT_DURABLE);
  } else {
    Warn(MakeWarning(v1::WARNING_CODE_NOT_DURABLE,
                     "the server cannot write checkpoints: " + std::string(status.message())));
  }
  Publish();
  if (link_ && !processor_->finished()) Acknowledge();  // Otherwise HangUp acknowledges.
}

void Session::Acknowledge() {
  link_->replies().SendAcknowledgement(summary_.durable_sequence(),
                                       std::string(checkpointer_->error().message()));
}

void Session::Publish() {
  const absl::Time now = SteadyNow();
  activity_.Describe(now, summary_);
  summary_.set_drive(writer_->drive());
  summary_.set_queued_scans(link_ && !hanging_up_ ? link_->queued_scans() : 0);
  journal_->Publish(summary_);
  const absl::MutexLock lock(&mutex_);
  idle_since_ = link_ ? absl::InfiniteFuture() : std::min(idle_since_, now);
  settled_ = checkpointer_->settled();
}

}  // namespace wayfix
