#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/command.h"
#include "client/cli/playback.h"
#include "client/cli/point_flags.h"
#include "client/cli/rig_flags.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix::cli {

// What `run` and `stream` compute.
struct SessionFlags {
  void AddTo(const Command& command);
  // The configuration file, overridden by the other flags. Refuses an unknown key by name. What
  // the file says about reading goes into `recording`, unless a flag has set that.
  absl::StatusOr<v1::SessionConfig> Load(RecordingFlags& recording) const;

  std::string config_file;
  std::string method;
  std::vector<std::string> options;
  std::optional<double> threads;
  std::string sensor_mounting;
  std::string imu_mounting;
  std::optional<double> imu_clock_offset_s;
  bool no_imu_calibration = false;
  PointFlags points;
  RigFlags rig;
  // Only the file sets these; --elevation-offset-deg is the flag.
  bool estimate_elevation = true;
  std::optional<double> elevation_offset_deg;
};

}  // namespace wayfix::cli
