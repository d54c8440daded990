// How an InputProcessor starts, from a configuration or a checkpoint, and how it is saved.

#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/localization/matching/surfel_map.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"
#include "server/maps/map_writer.h"
#include "server/maps/tile_cache.h"
#include "server/sessions/input_processor.h"

namespace wayfix {
namespace {

// An empty state leaves `part` as it is.
template <class Part>
absl::Status RestorePart(std::string_view state, Part& part) {
  if (state.empty()) return absl::OkStatus();
  Archive archive(state);
  part.Transfer(archive);
  return archive.Finish();
}

template <class Part>
std::string SavePart(Part& part) {
  std::string state;
  Archive archive(&state);
  part.Transfer(archive);
  return state;
}

// For a checkpoint that has no state of the submaps.
DriveSubmaps::Lack LackOfSubmaps(const SessionCheckpoint& checkpoint) {
  const v1::SessionConfig& config = checkpoint.summary.config();
  if (!checkpoint.odometry.empty()) return DriveSubmaps::Lack::kOlderRelease;
  if (config.map_name().empty() || config.store_whole_map()) return DriveSubmaps::Lack::kNone;
  return DriveSubmaps::Lack::kInSavedMap;
}

bool StartsWithSearch(const v1::SessionConfig& config) {
  return config.start_mode() != v1::START_MODE_UNSPECIFIED && !config.has_start_pose();
}

}  // namespace

absl::StatusOr<std::unique_ptr<InputProcessor>> InputProcessor::Create(
    SessionCheckpoint checkpoint, const ProcessorContext& context) {
  v1::SessionConfig& declared = *checkpoint.summary.mutable_config();
  WAYFIX_ASSIGN_OR_RETURN(OdometryConfig config, FromProto(declared));
  config.keep_retired = true;
  declared.set_method(config.method);
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Odometry> odometry,
                          checkpoint.odometry.empty()
                              ? Odometry::Create(config)
                              : Odometry::Restore(config, checkpoint.odometry));
  const Pose T_body_sensor = SensorMounting(config);
  std::unique_ptr<InputProcessor> processor(
      new InputProcessor(std::move(odometry), T_body_sensor, checkpoint, context));
  if (checkpoint.odometry.empty()) processor->drive_map_.EnableRounding();
  WAYFIX_RETURN_IF_ERROR(RestorePart(checkpoint.drive_map, processor->drive_map_));
  WAYFIX_RETURN_IF_ERROR(RestorePart(checkpoint.submaps, processor->submaps_));
  WAYFIX_RETURN_IF_ERROR(RestorePart(checkpoint.parking, processor->parking_));
  if (!declared.map_name().empty()) {
    const absl::Status joined =
        processor->JoinSavedMap(checkpoint.localizer, T_body_sensor, *context.maps);
    // Only a drive that has ended can lose its saved map, and it must stay readable.
    const bool is_new = checkpoint.odometry.empty() && checkpoint.summary.drive() == 0;
    if (is_new || !absl::IsNotFound(joined)) WAYFIX_RETURN_IF_ERROR(joined);
  }
  WAYFIX_RETURN_IF_ERROR(processor->StartRig(checkpoint.rig, context.store));
  return processor;
}

InputProcessor::InputProcessor(std::unique_ptr<Odometry> odometry, const Pose& T_body_sensor,
                               const SessionCheckpoint& checkpoint, const ProcessorContext& context)
    : odometry_(std::move(odometry)),
      limits_(context.limits),
      metrics_(context.metrics),
      summary_(checkpoint.summary),
      drive_map_(static_cast<int64_t>(summary_.sequence())),
      submaps_(T_body_sensor, LackOfSubmaps(checkpoint)),
      imu_backlog_(checkpoint.imu_backlog) {}

absl::Status InputProcessor::JoinSavedMap(std::string_view localizer_state,
                                          const Pose& T_body_sensor, TileCache& maps) {
  const v1::SessionConfig& config = summary_.config();
  WAYFIX_RETURN_IF_ERROR(FromProto(config.start_pose()).status());
  int64_t layer = 0;
  WAYFIX_ASSIGN_OR_RETURN(saved_map_, maps.Open(config.map_name(), &layer));
  if (!config.store_whole_map()) drive_map_.known_surfaces().SetMap(saved_map_, layer);
  localizer_ = std::make_unique<Localizer>(saved_map_);
  localizer_->SetSensorPosition(T_body_sensor.translation());
  if (!StartsWithSearch(config)) {
    WAYFIX_RETURN_IF_ERROR(SetMapPose(config.start_pose(), config.start_on_ground()));
  }
  return RestorePart(localizer_state, *localizer_);
}

absl::Status InputProcessor::StartRig(std::string_view state, Store* store) {
  WAYFIX_ASSIGN_OR_RETURN(const GnssConfig gnss, FromProto(summary_.config().gnss()));
  std::optional<EarthPlacement> placement;
  if (localizer_) {
    WAYFIX_ASSIGN_OR_RETURN(placement, ReadPlacement(*store, summary_.config().map_name()));
  }
  rig_ = std::make_unique<RigInputs>(gnss, placement, limits_.max_imu_backlog, metrics_);
  return RestorePart(state, *rig_);
}

void InputProcessor::PrepareSearch() {
  if (!saved_map_) return;
  saved_map_->PrefetchIndex();
  const bool searches = summary_.has_estimate() ? summary_.estimate().localization().has_search()
                                                : StartsWithSearch(summary_.config());
  // The localizer asks again, and reports a failure in its results.
  if (searches) saved_map_->Index().IgnoreError();
}

SessionCheckpoint InputProcessor::Save() {
  return {summary_,
          imu_backlog_,
          odometry_->Save(),
          localizer_ ? SavePart(*localizer_) : "",
          SavePart(drive_map_),
          SavePart(submaps_),
          SavePart(*rig_),
          SavePart(parking_)};
}

}  // namespace wayfix
