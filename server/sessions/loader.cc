#include "server/sessions/loader.h"

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "server/durability/resume.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/sessions/last_pose.h"

namespace wayfix {
namespace {

// Reports a full disk as Unavailable, on which a vehicle retries instead of giving up its session.
absl::Status AsTransient(const absl::Status& status) {
  return absl::IsResourceExhausted(status) ? absl::UnavailableError(status.message()) : status;
}

}  // namespace

absl::StatusOr<std::shared_ptr<Session>> SessionLoader::Start(const v1::Open& open,
                                                              const std::string& id) {
  SessionCheckpoint start;
  v1::Session& summary = start.summary;
  summary.set_vehicle_id(open.vehicle_id());
  summary.set_session_id(id);
  summary.set_replica(context_.replica_name);
  summary.set_state(v1::SESSION_STATE_STREAMING);
  *summary.mutable_create_time() = *summary.mutable_last_contact_time() = ToProto(absl::Now());
  *summary.mutable_config() = open.config();
  summary.mutable_config()->set_threads(
      std::clamp<uint32_t>(open.config().threads(), 1, std::min(64.0, std::ceil(UsableCores()))));
  summary.mutable_totals();
  const std::shared_ptr<Session> previous = residents_.Find(open.vehicle_id());
  if (open.config().start_mode() == v1::START_MODE_LAST) {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<v1::Pose> last,
                            FindLastPose(context_.store, open, previous.get()));
    if (last) {
      *summary.mutable_config()->mutable_start_pose() = *last;
      summary.mutable_config()->clear_start_on_ground();
    }
  }
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<InputProcessor> processor,
                          InputProcessor::Create(std::move(start), context_.processor_context()));
  processor->PrepareSearch();

  auto session = Session::Create(&context_, std::move(processor));
  WAYFIX_RETURN_IF_ERROR(evictor_.Admit(open.vehicle_id(), session));
  if (previous) previous->HandOver(*session);
  if (!context_.store_answers) return session;

  // Only an unknown saved map is fatal. After any other error the session runs without a record,
  // and its first checkpoint tries again and reports the failure.
  const absl::Status registered = session->writer().Register(*session->journal().summary());
  if (!absl::IsNotFound(registered)) return session;
  residents_.Remove(open.vehicle_id(), session);
  return registered;
}

absl::StatusOr<std::shared_ptr<Session>> SessionLoader::Load(const std::string& vehicle) {
  Store& store = context_.store;
  const absl::StatusOr<Lease> lease = store.AcquireLease(vehicle, context_.replica_id);
  // Another replica took the lease at the same moment, perhaps for a stream that the vehicle has
  // already given up. Unavailable makes the vehicle try again.
  if (absl::IsAborted(lease.status())) return absl::UnavailableError(lease.status().message());
  if (!lease.ok()) return AsTransient(lease.status());

  const auto load = [&]() -> absl::StatusOr<std::shared_ptr<Session>> {
    WAYFIX_ASSIGN_OR_RETURN(SessionRecord record, store.GetSession(vehicle));
    record.fence = lease->fence;
    WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<InputProcessor> processor, Restore(record));
    processor->PrepareSearch();
    v1::Session& summary = processor->summary();
    // Results stored after the checkpoint are deleted, because the replay computes them again.
    if (const auto sequence = static_cast<int64_t>(summary.sequence());
        record.sequence > sequence) {
      WAYFIX_RETURN_IF_ERROR(AsTransient(store.TruncatePoses(*lease, sequence)));
    }
    summary.set_replica(context_.replica_name);
    auto session = Session::Create(&context_, std::move(processor), record);
    WAYFIX_RETURN_IF_ERROR(evictor_.Admit(vehicle, session));
    return session;
  };
  absl::StatusOr<std::shared_ptr<Session>> session = load();
  if (!session.ok()) store.ReleaseLease(*lease).IgnoreError();
  return session;
}

absl::StatusOr<std::unique_ptr<InputProcessor>> SessionLoader::Restore(
    const SessionRecord& record) {
  const auto restore = [&]() -> absl::StatusOr<std::unique_ptr<InputProcessor>> {
    WAYFIX_ASSIGN_OR_RETURN(SessionCheckpoint checkpoint, ReadResumePoint(context_.store, record));
    return InputProcessor::Create(std::move(checkpoint), context_.processor_context());
  };

  absl::StatusOr<std::unique_ptr<InputProcessor>> processor = restore();
  if (processor.ok() || absl::IsUnavailable(processor.status())) return processor;
  context_.metrics.CountCheckpointFailure(processor.status());
  Log(LogLevel::kError, "cannot read checkpoint",
      {{"vehicle", record.vehicle}, {"error", processor.status()}});
  return absl::Status(processor.status().code(),
                      absl::StrCat("cannot restore the session of '", DisplayName(record.vehicle),
                                   "': ", processor.status().message(), "; start a new one"));
}

}  // namespace wayfix
