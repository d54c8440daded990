// How a session comes into memory.

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/sessions/sessions.h"

namespace wayfix {
namespace {

constexpr size_t kMaxConfigBytes = 16 << 10;
constexpr size_t kMaxMissedResults = 20000;

absl::Status CheckOpen(const v1::Open& open) {
  const v1::SessionConfig& config = open.config();
  if (config.ByteSizeLong() > kMaxConfigBytes) {
    return absl::InvalidArgumentError("the session's configuration is larger than 16 KiB");
  }
  if (!v1::OverloadPolicy_IsValid(config.overload_policy())) {
    return absl::InvalidArgumentError("unknown overload_policy");
  }
  if (config.has_start_pose() && config.map_name().empty()) {
    return absl::InvalidArgumentError("a start_pose needs a map_name");
  }
  if (open.has_resume() && !IsSessionId(open.resume().session_id())) {
    return absl::InvalidArgumentError("resume.session_id is not one that a server has given");
  }
  return absl::OkStatus();
}

// A vehicle waits out any failure of the store, which says nothing about its session.
absl::Status AsTransient(const absl::Status& status) {
  return absl::IsResourceExhausted(status) ? absl::UnavailableError(status.message()) : status;
}

}  // namespace

absl::Status Sessions::Open(const std::shared_ptr<VehicleLink>& link) {
  const v1::Open& open = link->open();
  WAYFIX_RETURN_IF_ERROR(CheckOpen(open));
  const Residents::Claim claim = residents_.WaitForClaim(open.vehicle_id());
  WAYFIX_RETURN_IF_ERROR(Readiness());
  // A stream that its vehicle has given up must not take over from the one that it opened next.
  if (link->transport().closed()) return absl::CancelledError("the vehicle has gone");

  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<Session> session,
                          open.has_resume() ? Resume(open) : Start(open, NewSessionId()));
  session->Detach(TakenOver());
  const SummaryPtr summary = session->journal().summary();
  WAYFIX_ASSIGN_OR_RETURN(
      std::vector<v1::ScanResult> missed,
      directory_.ReadResults({summary, session}, open.resume().last_result_sequence(),
                             kMaxMissedResults + 1));
  if (missed.size() > kMaxMissedResults) {
    return absl::OutOfRangeError(
        absl::StrCat("more than ", kMaxMissedResults,
                     " results follow resume.last_result_sequence; GetTrajectory has them"));
  }
  session->Attach(link, std::move(missed));
  if (draining_) link->End(Readiness());

  if (open.has_resume()) context_.metrics.Count(Counter::kResumes);
  Log(LogLevel::kInfo, open.has_resume() ? "session resumed" : "session started",
      {{"vehicle", open.vehicle_id()},
       {"session", summary->session_id()},
       {"method", summary->config().method()},
       {"sequence", summary->sequence()}});
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Session>> Sessions::Start(const v1::Open& open,
                                                         const std::string& id) {
  SessionCheckpoint start;
  v1::Session& summary = start.summary;
  summary.set_vehicle_id(open.vehicle_id());
  summary.set_session_id(id);
  summary.set_replica(replica_);
  summary.set_state(v1::SESSION_STATE_STREAMING);
  *summary.mutable_create_time() = *summary.mutable_last_contact_time() = ToProto(absl::Now());
  *summary.mutable_config() = open.config();
  summary.mutable_config()->set_threads(
      std::clamp<uint32_t>(open.config().threads(), 1, std::min(64.0, std::ceil(UsableCores()))));
  summary.mutable_totals();
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Tracker> tracker,
                          Tracker::Create(std::move(start), context_.tracker_context()));

  const std::shared_ptr<Session> previous = residents_.Find(open.vehicle_id());
  auto session =
      Session::Create(std::make_shared<SessionState>(&context_, std::move(tracker), 0, 0));
  WAYFIX_RETURN_IF_ERROR(Admit(open.vehicle_id(), session));
  if (previous) {
    previous->Detach(TakenOver());
    previous->Abandon(TakenOver());
    previous->writer().Close();
  }
  if (!context_.store_answers) return session;

  // Tracking needs no store: if that fails now, the first checkpoint tries again and says so.
  const absl::Status registered = session->writer().Register(*session->journal().summary());
  if (!absl::IsNotFound(registered)) return session;
  residents_.Remove(open.vehicle_id(), session);
  return registered;
}

absl::StatusOr<std::shared_ptr<Session>> Sessions::Resume(const v1::Open& open) {
  const std::string& vehicle = open.vehicle_id();
  // The vehicle may have been at another replica since the last heartbeat.
  if (context_.config.has_replicas() && context_.store_answers && residents_.Find(vehicle)) {
    RenewLeases().IgnoreError();
  }
  const absl::StatusOr<SessionView> view = directory_.Find(vehicle);
  if (!view.ok() && !absl::IsNotFound(view.status())) return view.status();

  const std::string& id = open.resume().session_id();
  if (!view.ok() || view->summary->session_id() < id) return Start(open, id);
  if (view->summary->session_id() > id) return TakenOver();
  if (view->resident) return view->resident;
  WAYFIX_ASSIGN_OR_RETURN(std::shared_ptr<Session> session, Load(vehicle));
  if (session->journal().summary()->session_id() != id) return TakenOver();
  return session;
}

absl::StatusOr<std::shared_ptr<Session>> Sessions::Load(const std::string& vehicle) {
  Store& store = context_.store;
  const absl::StatusOr<Lease> lease = store.AcquireLease(vehicle, context_.replica_id);
  // The stream that won the race may be one that the vehicle has given up. The next try will tell.
  if (absl::IsAborted(lease.status())) return absl::UnavailableError(lease.status().message());
  if (!lease.ok()) return AsTransient(lease.status());

  const auto load = [&]() -> absl::StatusOr<std::shared_ptr<Session>> {
    WAYFIX_ASSIGN_OR_RETURN(const SessionRecord record, store.GetSession(vehicle));
    WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Tracker> tracker, Restore(record));
    v1::Session& summary = tracker->summary();
    // Results that ran ahead of the checkpoint are made again.
    if (const auto sequence = static_cast<int64_t>(summary.sequence());
        record.sequence > sequence) {
      WAYFIX_RETURN_IF_ERROR(AsTransient(store.TruncatePoses(*lease, sequence)));
    }
    summary.set_replica(replica_);
    auto session = Session::Create(
        std::make_shared<SessionState>(&context_, std::move(tracker), lease->fence, record.id));
    WAYFIX_RETURN_IF_ERROR(Admit(vehicle, session));
    return session;
  };
  absl::StatusOr<std::shared_ptr<Session>> session = load();
  if (!session.ok()) store.ReleaseLease(*lease).IgnoreError();
  return session;
}

absl::StatusOr<std::unique_ptr<Tracker>> Sessions::Restore(const SessionRecord& record) {
  const auto restore = [&]() -> absl::StatusOr<std::unique_ptr<Tracker>> {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<CheckpointRecord> stored,
                            context_.store.ReadCheckpoint(record.id));
    SessionCheckpoint checkpoint;
    v1::Session& summary = checkpoint.summary;
    if (stored) {
      WAYFIX_ASSIGN_OR_RETURN(checkpoint, DecodeCheckpoint(stored->data));
    } else {
      WAYFIX_RETURN_IF_ERROR(Unpack(record.status, summary));
      if (summary.has_checkpoint_time()) return absl::DataLossError("its checkpoint is missing");
      summary.clear_sequence();
      summary.clear_estimate();
      summary.mutable_totals()->Clear();
    }
    if (summary.state() != v1::SESSION_STATE_FINISHED) {
      summary.set_state(v1::SESSION_STATE_DISCONNECTED);
    }
    summary.clear_rates();
    return Tracker::Create(std::move(checkpoint), context_.tracker_context());
  };

  absl::StatusOr<std::unique_ptr<Tracker>> tracker = restore();
  if (tracker.ok() || absl::IsUnavailable(tracker.status())) return tracker;
  context_.metrics.CountCheckpointFailure(tracker.status());
  Log(LogLevel::kError, "cannot read checkpoint",
      {{"vehicle", record.vehicle}, {"error", tracker.status()}});
  return absl::Status(tracker.status().code(),
                      absl::StrCat("cannot restore the session of '", record.vehicle,
                                   "': ", tracker.status().message(), "; start a new one"));
}

absl::Status Sessions::Admit(const std::string& vehicle, const std::shared_ptr<Session>& session) {
  const size_t limit = context_.config.limits.max_sessions;
  if (residents_.Put(vehicle, session, limit)) return absl::OkStatus();

  std::multimap<absl::Time, std::string> by_last_use;
  for (const auto& [other, resident] : residents_.All()) {
    const absl::Time idle_since = resident->idle_since();
    if (idle_since != absl::InfiniteFuture()) by_last_use.emplace(idle_since, other);
  }
  for (const auto& [idle_since, other] : by_last_use) {
    if (Evict(other, SteadyNow()) && residents_.Put(vehicle, session, limit))
      return absl::OkStatus();
  }
  return context_.metrics.Exceeded("limits.max_sessions", limit, "one more session");
}

}  // namespace wayfix
