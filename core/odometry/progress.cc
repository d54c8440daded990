#include "core/odometry/progress.h"

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {

void Pipeline::Progress::Transfer(Archive& archive) {
  archive.BeginState("pipeline", /*newest_version=*/4);
  archive(world, input, pose_stamp_ns, state, measured, sensor_stamp_ns, T_map_sensor, twist,
          supervisor);
  if (archive.version() >= 2) archive(judge, cleaner, gatherer, sweep_checks, cover, first_part_ns);
  if (archive.version() >= 3) archive(inlier_ratio);
  archive.Require(IsValidStamp(first_part_ns.value_or(0)) && (pose_stamp_ns || !first_part_ns),
                  "stamp");
  archive.Require(IsValidStamp(pose_stamp_ns.value_or(0)) &&
                      IsValidStamp(sensor_stamp_ns.value_or(0)) &&
                      (pose_stamp_ns || !sensor_stamp_ns),
                  "stamp");
  archive.Require(state >= TrackingState::kInitializing && state <= TrackingState::kLost, "state");
}

}  // namespace wayfix
