#pragma once

#include <ctime>
#include <string>

#include "client/cli/command.h"
#include "client/cli/map_format_flags.h"
#include "client/cli/result_log.h"
#include "core/mapping/loop_closer.h"
#include "core/mapping/submap_builder.h"
#include "core/odometry.h"

namespace wayfix::cli {

// Where the results of loop closure go.
struct ClosingFlags {
  void AddTo(const Command& command);
  // Fails if a file could not be written, or is named twice. Touches none.
  absl::Status Check(const OutputFlags& others) const;
  bool wanted() const { return !poses_path.empty() || !map_path.empty(); }

  std::string poses_path;
  std::string map_path;
  MapFormatFlags map_format;
};

// Closes the loops of a recording as it is played.
class Closing {
 public:
  explicit Closing(const Pose& T_body_sensor) : builder_(T_body_sensor) {}

  // Takes the scan that `odometry` has just processed, and the fixes that were fused with it.
  void Add(const Estimate& estimate, const Odometry& odometry, std::span<const PairedFix> fixes);
  // Takes the last submap, and computes what the flags ask for. Call it once, after the last Add.
  void Finish(const ClosingFlags& flags);

  Figures Report() const;
  // Writes the files, the poses in `format`, and prints a summary.
  absl::Status Write(const ClosingFlags& flags, const std::string& format) const;

 private:
  SubmapBuilder builder_;
  LoopCloser closer_;
  Trajectory poses_;
  MapCloud map_;
  size_t scans_ = 0, lost_scans_ = 0;
  std::clock_t cpu_ticks_ = 0;
};

}  // namespace wayfix::cli
