#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/cli/command.h"
#include "client/recordings/recording.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix::cli {

// The settings of several LiDARs, of wheels and of GNSS.
struct RigFlags {
  void AddTo(const Command& command);
  // Overrides the settings that were given.
  absl::Status ApplyTo(v1::SessionConfig& config) const;

  std::vector<std::string> lidar_mountings;  // Each is NAME=POSE.
  std::string wheel_mounting;
  std::optional<double> wheel_scale;
  std::string antenna;
  std::optional<double> gnss_clock_offset_s;
};

// Makes `config.lidars` those of the recording, and fills in the mountings that the recording has
// and `config` lacks.
absl::Status CompleteMountings(const RecordingInfo& info, v1::SessionConfig& config);

}  // namespace wayfix::cli
