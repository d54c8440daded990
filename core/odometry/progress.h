#pragma once

#include <optional>

#include "core/odometry/input_checks.h"
#include "core/odometry/pipeline.h"
#include "core/odometry/supervisor.h"
#include "core/odometry/world_frame.h"

namespace wayfix {

// The state that every method's pipeline has. A reset forgets it, and a checkpoint holds it before
// the method's own.
struct Pipeline::Progress {
  WorldFrame world;
  InputChecks input;
  std::optional<int64_t> pose_stamp_ns;  // Of the last pose given out, measured or predicted.
  TrackingState state = TrackingState::kInitializing;
  bool measured = false;  // The last scan's pose came from the method, and was no prediction.
  // The method's last answer.
  std::optional<int64_t> sensor_stamp_ns;
  Pose T_map_sensor = Pose::Identity();
  std::optional<Vector6d> twist;
  Supervisor supervisor;

  void Transfer(Archive& archive);
};

}  // namespace wayfix
