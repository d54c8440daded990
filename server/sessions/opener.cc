#include "server/sessions/opener.h"

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "server/runtime/log.h"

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
  if (!v1::StartMode_IsValid(config.start_mode())) {
    return absl::InvalidArgumentError("unknown start_mode");
  }
  if (config.start_mode() != v1::START_MODE_UNSPECIFIED && config.map_name().empty()) {
    return absl::InvalidArgumentError("a start_mode needs a map_name");
  }
  if (config.start_mode() == v1::START_MODE_SEARCH && config.has_start_pose()) {
    return absl::InvalidArgumentError("a search takes no start_pose");
  }
  if (config.start_on_ground() && !config.has_start_pose()) {
    return absl::InvalidArgumentError("start_on_ground needs a start_pose");
  }
  if (open.has_resume() && !IsSessionId(open.resume().session_id())) {
    return absl::InvalidArgumentError("resume.session_id is not one that a server has given");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status SessionOpener::Open(const std::shared_ptr<VehicleLink>& link) {
  const v1::Open& open = link->open();
  WAYFIX_RETURN_IF_ERROR(CheckOpen(open));
  const Residents::Claim claim = residents_.WaitForClaim(open.vehicle_id());
  WAYFIX_RETURN_IF_ERROR(readiness_.Check());
  // A stream that its vehicle has given up must not take over from the one that it opened next.
  if (link->transport().closed()) return absl::CancelledError("the vehicle has gone");

  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<Session> session, FindOrStart(open));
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
  if (readiness_.draining()) link->End(readiness_.Check());

  if (open.has_resume()) context_.metrics.Count(Counter::kResumes);
  Log(LogLevel::kInfo, open.has_resume() ? "session resumed" : "session started",
      {{"event", "connected"},
       {"vehicle", open.vehicle_id()},
       {"drive", session->writer().drive()},
       {"token", link->caller().token_name},
       {"session", summary->session_id()},
       {"method", summary->config().method()},
       {"sequence", summary->sequence()}});
  if (const auto warning = MisleadingId(open.vehicle_id()); warning && !open.has_resume()) {
    Log(LogLevel::kWarning, "misleading vehicle id",
        {{"vehicle", open.vehicle_id()}, {"cause", warning->message()}});
  }
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Session>> SessionOpener::FindOrStart(const v1::Open& open) {
  const std::string& vehicle = open.vehicle_id();
  // The vehicle may have been at another replica since the last heartbeat.
  if (context_.config.has_replicas() && context_.store_answers && residents_.Find(vehicle)) {
    leases_.Renew().IgnoreError();
  }
  const absl::StatusOr<SessionView> view = directory_.Find(vehicle);
  // A new drive starts also while the store is away.
  if (open.has_resume() && !view.ok() && !absl::IsNotFound(view.status())) return view.status();
  if (view.ok() && view->cut_off) RecordCutOff(context_.events, *view->summary);

  const std::string id = open.has_resume() ? open.resume().session_id() : NewSessionId();
  if (!open.has_resume() || !view.ok() || view->summary->session_id() < id) {
    // The replica that holds the previous drive cannot write it once this one has the lease.
    if (view.ok() && view->held_elsewhere &&
        view->summary->state() == v1::SESSION_STATE_STREAMING) {
      commands_.AskForCheckpoint(*view);
    }
    return loader_.Start(open, id);
  }
  if (view->summary->session_id() > id) return TakenOver();
  if (view->resident) return view->resident;
  WAYFIX_ASSIGN_OR_RETURN(std::shared_ptr<Session> session, loader_.Load(vehicle));
  if (session->journal().summary()->session_id() != id) return TakenOver();
  return session;
}

}  // namespace wayfix
