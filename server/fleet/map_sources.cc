#include "server/fleet/map_sources.h"

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "proto/rig_convert.h"
#include "server/sessions/commands.h"

namespace wayfix {
namespace {

// `segment` 0 is the newest.
v1::MapSource SourceOf(const v1::Session& summary, uint32_t segment) {
  v1::MapSource source;
  source.mutable_drive()->set_vehicle_id(summary.vehicle_id());
  source.mutable_drive()->set_drive(summary.drive());
  source.mutable_drive()->set_segment(segment == 0 ? summary.resets() + 1 : segment);
  source.set_session_id(summary.session_id());
  return source;
}

absl::StatusOr<SavedMaps::Source> ReadToSave(SessionCommands& commands,
                                             const v1::SaveMapRequest& request) {
  WAYFIX_ASSIGN_OR_RETURN(SessionMap map, commands.ReadMap({.vehicle = request.vehicle_id(),
                                                            .drive = request.drive(),
                                                            .segment = request.segment(),
                                                            .closed = !request.odometry(),
                                                            .with_placement = true}));
  v1::MapSource source = SourceOf(map.summary, request.segment());
  if (map.closing) source.set_closures(map.closing->closures());
  SavedMaps::Source saved{std::move(map.view), source, map.closing};
  if (map.placement) saved.earth = ToProto(*map.placement);
  return saved;
}

absl::StatusOr<DriveToMerge> ReadToMerge(SessionCommands& commands,
                                         const v1::DriveSegment& wanted) {
  WAYFIX_ASSIGN_OR_RETURN(const ClosedDrive closed,
                          commands.ReadClosedDrive(wanted.vehicle_id(), wanted.drive()));
  v1::MapSource source = SourceOf(closed.summary, wanted.segment());
  const LoopCloser* const closer = closed.closer.Find(source.drive().segment() - 1);
  if (closer == nullptr) {
    return absl::FailedPreconditionError(
        absl::StrCat("cannot merge ", DescribeDrive(source.drive()), ": ",
                     closed.unavailable.empty() ? "it has no scans" : closed.unavailable));
  }
  source.set_closures(closer->closures().size());
  return DriveToMerge{source, FromProto(closed.summary.create_time()),
                      std::make_shared<LoopCloser>(*closer)};
}

}  // namespace

SavedMaps::Drives MapSourcesOf(SessionCommands* commands) {
  return {[commands](const v1::SaveMapRequest& request) { return ReadToSave(*commands, request); },
          [commands](const v1::DriveSegment& wanted) { return ReadToMerge(*commands, wanted); }};
}

}  // namespace wayfix
