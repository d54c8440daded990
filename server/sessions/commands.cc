#include "server/sessions/commands.h"

#include "absl/time/clock.h"
#include "core/base/status.h"
#include "proto/convert.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/sessions/lease_keeper.h"

namespace wayfix {
namespace {

constexpr absl::Duration kForwardTimeout = absl::Seconds(8);
constexpr absl::Duration kTakeoverTimeout = absl::Seconds(3);  // A vehicle is waiting.
constexpr absl::Duration kForwardPoll = absl::Milliseconds(50);

absl::Status Run(const Command& command, InputProcessor& processor) {
  switch (command.kind) {
    case Command::Kind::kCheckpoint:
      return absl::OkStatus();
    case Command::Kind::kReset:
      return processor.Reset(command.pose);
    case Command::Kind::kSetMapPose:
      return processor.SetMapPose(command.pose, /*on_ground=*/false);
    case Command::Kind::kSetMapPoseOnGround:
      return processor.SetMapPose(command.pose, /*on_ground=*/true);
    case Command::Kind::kSearchMap:
      return processor.SearchMap();
  }
  return absl::UnimplementedError("a command from a newer release");
}

SubmapView SubmapsOf(InputProcessor& processor, int64_t store_id) {
  SubmapView view = processor.submaps().View(/*with_unfinished=*/true);
  view.layer = store_id;
  return view;
}

}  // namespace

absl::StatusOr<SummaryPtr> SessionCommands::Apply(const std::string& vehicle,
                                                  const Command& command) {
  WAYFIX_RETURN_IF_ERROR(FromProto(command.pose).status());
  const Residents::Claim claim = residents_.WaitForClaim(vehicle);
  WAYFIX_ASSIGN_OR_RETURN(SessionView view, directory_.Find(vehicle));
  if (command.NeedsSavedMap() && view.summary->config().map_name().empty()) {
    return absl::FailedPreconditionError(
        "the session does not run in a saved map; a reset sets its odometry pose");
  }
  if (view.held_elsewhere) {
    WAYFIX_RETURN_IF_ERROR(Forward(view, command, kForwardTimeout));
    return view.summary;
  }
  if (!view.resident) {
    WAYFIX_RETURN_IF_ERROR(readiness_.Check());
    WAYFIX_ASSIGN_OR_RETURN(view.resident, loader_.Load(vehicle));
  }
  WAYFIX_RETURN_IF_ERROR(
      view.resident->Change([&](InputProcessor& processor) { return Run(command, processor); }));
  return view.summary;
}

// The holder takes the command with its next heartbeat, and writes a checkpoint once it has run it.
absl::Status SessionCommands::Forward(const SessionView& view, const Command& command,
                                      absl::Duration timeout) {
  Store& store = context_.store;
  const std::string& vehicle = view.summary->vehicle_id();
  WAYFIX_ASSIGN_OR_RETURN(
      const int64_t id,
      store.PostCommand(vehicle, static_cast<char>(command.kind) + Pack(command.pose)));
  const std::string checkpoint_before = view.summary->checkpoint_time().SerializeAsString();
  for (const absl::Time end = SteadyNow() + timeout; SteadyNow() < end;) {
    absl::SleepFor(kForwardPoll);
    WAYFIX_ASSIGN_OR_RETURN(const bool pending, store.IsCommandPending(id));
    WAYFIX_ASSIGN_OR_RETURN(const SessionView now, directory_.Find(vehicle));
    if (pending && !now.held_elsewhere) break;
    if (!pending && now.summary->checkpoint_time().SerializeAsString() != checkpoint_before) {
      return absl::OkStatus();
    }
  }
  WAYFIX_ASSIGN_OR_RETURN(const bool withdrawn, store.WithdrawCommand(id));
  const std::string holder = "replica '" + view.summary->replica() + "', which held the session, ";
  return absl::UnavailableError(holder + (withdrawn ? "did not take the command"
                                                    : "took the command, but did not confirm it"));
}

void SessionCommands::TakeForwarded() {
  const auto records = context_.store.TakeCommands(context_.replica_id);
  if (!records.ok()) return;
  for (const CommandRecord& record : *records) {
    context_.open_pool.Post([this, record] {
      Command command{static_cast<Command::Kind>(record.data[0])};
      absl::Status status = Unpack(record.data.substr(!record.data.empty()), command.pose);
      if (status.ok()) status = Apply(record.vehicle, command).status();
      if (status.ok()) return;
      Log(LogLevel::kWarning, "another replica's command failed",
          {{"vehicle", record.vehicle}, {"error", status}});
    });
  }
}

void SessionCommands::AskForCheckpoint(const SessionView& view) {
  Forward(view, {Command::Kind::kCheckpoint}, kTakeoverTimeout).IgnoreError();
}

absl::Status SessionCommands::Inspect(
    const std::string& vehicle, uint32_t drive,
    const std::function<absl::Status(InputProcessor&, int64_t)>& read) {
  WAYFIX_ASSIGN_OR_RETURN(const SessionView view, directory_.Find(vehicle, drive));
  if (view.resident) {
    absl::Status status;
    view.resident->Inspect(
        [&](InputProcessor& processor) { status = read(processor, view.resident->writer().id()); });
    return status;
  }
  if (view.held_elsewhere && view.summary->state() == v1::SESSION_STATE_STREAMING) {
    // If the holder does not answer, its last checkpoint is the newest state there is.
    Forward(view, {Command::Kind::kCheckpoint}, kForwardTimeout).IgnoreError();
  }
  WAYFIX_ASSIGN_OR_RETURN(const SessionRecord record,
                          context_.store.GetDrive({vehicle, view.summary->drive()}));
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<InputProcessor> processor, loader_.Restore(record));
  return read(*processor, record.id);
}

absl::StatusOr<SessionMap> SessionCommands::ReadMap(const MapQuery& query) {
  if (query.closed && query.working_map_only) {
    return absl::InvalidArgumentError("the working map is odometry's, and cannot be closed");
  }
  SessionMap map;
  SubmapView submaps;
  const auto read = [&](InputProcessor& processor, int64_t store_id) -> absl::Status {
    WAYFIX_ASSIGN_OR_RETURN(map.view, processor.Map(query.segment, query.working_map_only));
    map.view.layer = store_id;
    map.summary = processor.summary();
    if (query.closed || query.with_placement) submaps = SubmapsOf(processor, store_id);
    return absl::OkStatus();
  };
  WAYFIX_RETURN_IF_ERROR(Inspect(query.vehicle, query.drive, read));
  const uint32_t segment = query.segment == 0 ? map.summary.resets() : query.segment - 1;
  if (segment < map.summary.resets()) map.summary.clear_estimate();
  const bool has_fixes = map.summary.totals().fused_gnss_fixes() > 0;
  if (!query.closed && !(query.with_placement && has_fixes)) return map;

  WAYFIX_ASSIGN_OR_RETURN(const DriveCloser closer,
                          context_.closers.Close(map.summary.session_id(), submaps));
  if (!query.closed) {
    if (const LoopCloser* found = closer.Find(segment)) map.placement = found->OdometryPlacement();
    return map;
  }
  ClosedMap closed = closer.Map(segment);
  closed.closing.set_unavailable(submaps.unavailable);
  map.closing = closed.closing;
  map.placement = closed.placement;
  if (closed.view) map.view = *std::move(closed.view);
  return map;
}

absl::StatusOr<ClosedDrive> SessionCommands::ReadClosedDrive(const std::string& vehicle,
                                                             uint32_t drive) {
  ClosedDrive closed;
  SubmapView submaps;
  WAYFIX_RETURN_IF_ERROR(Inspect(vehicle, drive, [&](InputProcessor& processor, int64_t store_id) {
    closed.summary = processor.summary();
    submaps = SubmapsOf(processor, store_id);
    return absl::OkStatus();
  }));
  closed.unavailable = submaps.unavailable;
  WAYFIX_ASSIGN_OR_RETURN(closed.closer,
                          context_.closers.Close(closed.summary.session_id(), submaps));
  return closed;
}

absl::Status SessionCommands::Delete(const std::string& vehicle, uint32_t drive) {
  WAYFIX_RETURN_IF_ERROR(CheckName("vehicle_id", vehicle));
  if (!context_.store_answers) return StoreIsAway();
  const Residents::Claim claim = residents_.WaitForClaim(vehicle);
  std::shared_ptr<Session> session = residents_.Find(vehicle);
  if (drive != 0 && session && session->writer().drive() != drive) session = nullptr;
  const bool unregistered = session && session->writer().id() == 0;
  absl::Status status = drive == 0 ? context_.store.DeleteSession(vehicle)
                                   : context_.store.DeleteDrive({vehicle, drive});
  if (!status.ok() && !(session && absl::IsNotFound(status))) return status;

  if (session) {
    session->Abandon(SessionDeleted());
    session->writer().Close();
    // Its first commit may have created a record since the deletion above.
    if (unregistered) context_.store.DeleteSession(vehicle).IgnoreError();
  }
  residents_.Remove(vehicle, session);
  return absl::OkStatus();
}

}  // namespace wayfix
