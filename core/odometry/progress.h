#pragma once

#include <optional>

#include "core/odometry/input_checks.h"
#include "core/odometry/intake/cover_check.h"
#include "core/odometry/intake/point_cleaner.h"
#include "core/odometry/intake/sweep_checks.h"
#include "core/odometry/intake/sweep_gatherer.h"
#include "core/odometry/judge.h"
#include "core/odometry/jump_trial.h"
#include "core/odometry/pipeline.h"
#include "core/odometry/supervisor.h"
#include "core/odometry/world_frame.h"

namespace wayfix {

// The state that every method's pipeline has. A reset forgets it, and a checkpoint holds it before
// the method's own. Its stamps are in steady time; see Timeline.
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
  double inlier_ratio = 0;
  Judge judge;
  Supervisor supervisor;

  PointCleaner cleaner;
  SweepGatherer gatherer;
  SweepChecks sweep_checks;
  CoverCheck cover;
  // The pose stamp of a part that the method took for a whole sweep, before it started again.
  // Absent once the motion from there to the first whole sweep is known.
  std::optional<int64_t> first_part_ns;

  JumpTrial::State last_answer() const {
    return {sensor_stamp_ns.value_or(0), T_map_sensor, twist, inlier_ratio};
  }
  void Transfer(Archive& archive);
};

}  // namespace wayfix
