// A session's stream and its life. session_inputs.cc has what it does with each input.

#include "server/sessions/session.h"

#include <future>

#include "absl/time/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/sessions/limits.h"

namespace wayfix {

std::shared_ptr<Session> Session::Create(std::shared_ptr<SessionState> state) {
  const std::shared_ptr<Session> session(new Session(std::move(state)));
  session->checkpointer_ = std::make_shared<Checkpointer>(
      session->state_, [weak = session->weak_from_this()](const absl::Status& status) {
        if (const auto self = weak.lock()) self->OnCommit(status);
      });
  return session;
}

Session::Session(std::shared_ptr<SessionState> state)
    : state_(std::move(state)),
      context_(*state_->context),
      idle_since_(SteadyNow()),
      tracker_(*state_->tracker),
      summary_(tracker_.summary()) {}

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
    v1::TrackResponse response;
    v1::Opened& opened = *response.mutable_opened();
    opened.set_session_id(summary_.session_id());
    opened.set_next_sequence(summary_.sequence() + 1);
    opened.set_durable_sequence(summary_.durable_sequence());
    *opened.mutable_limits() = ToProto(context_.config.limits);
    link->transport().Write(response);
    for (v1::ScanResult& result : missed) {
      *response.mutable_result() = std::move(result);
      link->transport().Write(response);
    }

    if (tracker_.finished()) {
      link->End(absl::OkStatus());
    } else {
      summary_.set_state(v1::SESSION_STATE_STREAMING);
      activity_.Begin(SteadyNow());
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

void Session::Inspect(const std::function<void(Tracker&)>& read) {
  Await([&] { read(tracker_); });
}

absl::Status Session::Change(const std::function<absl::Status(Tracker&)>& change) {
  const auto outcome = std::make_shared<std::promise<absl::Status>>();
  Await([&] {
    if (absl::Status status = change(tracker_); !status.ok()) return outcome->set_value(status);
    checkpointer_->NoteChange(0);
    checkpointer_->Flush([outcome] { outcome->set_value(absl::OkStatus()); });
    Publish();
  });
  return outcome->get_future().get();
}

void Session::Tick() {
  state_->strand([self = shared_from_this(), this] {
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
  state_->strand([self = shared_from_this(), this, why, done = std::move(done)] {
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
  state_->strand([self = shared_from_this(), this, why] {
    abandoned_ = true;
    CloseStream(why);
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
  state_->strand([&task, done] {
    task();
    done->set_value();
  });
  done->get_future().wait();
}

void Session::HangUp(const absl::Status& status) {
  hanging_up_ = true;
  if (!tracker_.finished()) summary_.set_state(v1::SESSION_STATE_DISCONNECTED);
  Publish();
  checkpointer_->Flush([self = shared_from_this(), this, link = link_, status] {
    if (link != link_) return;
    Publish();
    if (!tracker_.finished()) return CloseStream(status);
    Acknowledge();
    v1::TrackResponse response;
    *response.mutable_finished()->mutable_session() = summary_;
    link_->transport().Write(std::move(response));
    CloseStream(absl::OkStatus());
  });
}

void Session::CloseStream(const absl::Status& status) {
  if (!link_) return;
  const std::shared_ptr<VehicleLink> link = std::exchange(link_, nullptr);
  const bool written = std::exchange(hanging_up_, false);
  if (!tracker_.finished()) summary_.set_state(v1::SESSION_STATE_DISCONNECTED);
  if (!written) checkpointer_->NoteChange(0);
  Publish();
  link->End(status);
  link->transport().Close(status);
  Log(status.ok() ? LogLevel::kInfo : LogLevel::kWarning, "stream ended",
      {{"vehicle", summary_.vehicle_id()}, {"sequence", summary_.sequence()}, {"status", status}});
  for (const Task& done : std::exchange(after_close_, {})) done();
}

void Session::OnCommit(const absl::Status& status) {
  // A commit is refused like this when the session has moved on. The heartbeat finds out where to.
  if (absl::IsAborted(status) || absl::IsCancelled(status)) return;
  if (status.ok()) {
    activity_.Withdraw(v1::WARNING_CODE_NOT_DURABLE);
  } else {
    Warn(MakeWarning(v1::WARNING_CODE_NOT_DURABLE,
                     "the server cannot write checkpoints: " + std::string(status.message())));
  }
  Publish();
  if (link_ && !tracker_.finished()) Acknowledge();  // Else it goes with `finished`.
}

void Session::Acknowledge() {
  v1::TrackResponse response;
  v1::Acknowledgement& acknowledgement = *response.mutable_acknowledgement();
  acknowledgement.set_durable_sequence(summary_.durable_sequence());
  acknowledgement.set_store_error(std::string(checkpointer_->error().message()));
  link_->transport().Write(std::move(response));
}

void Session::Publish() {
  const absl::Time now = SteadyNow();
  activity_.Describe(now, summary_);
  summary_.set_queued_scans(link_ && !hanging_up_ ? link_->queued_scans() : 0);
  state_->journal.Publish(summary_);
  const absl::MutexLock lock(&mutex_);
  idle_since_ = link_ ? absl::InfiniteFuture() : std::min(idle_since_, now);
  settled_ = checkpointer_->settled();
}

}  // namespace wayfix
