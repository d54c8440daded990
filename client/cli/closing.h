#pragma once

#include <string>

#include "client/cli/command.h"
#include "client/cli/result_log.h"
#include "core/mapping/loop_closer.h"
#include "core/mapping/submap_builder.h"

namespace wayfix::cli {

// Where the results of loop closure go.
struct ClosingFlags {
  void AddTo(const Command& command);
  // Fails if a file could not be written, or is named twice. Touches none.
  absl::Status Check(const OutputFlags& others) const;
  bool wanted() const { return !poses_path.empty() || !map_path.empty(); }

  std::string poses_path;
  std::string map_path;
};

// Closes the loops of a recording as it is played.
class Closing {
 public:
  explicit Closing(const Pose& T_body_sensor) : builder_(T_body_sensor) {}

  void Add(const Estimate& estimate, const Cloud& deskewed);
  // Takes the last submap. Call it once, after the last Add.
  void Finish();

  Figures Report() const;
  // Writes the files, the poses in `format`, and prints a summary.
  absl::Status Write(const ClosingFlags& flags, const std::string& format) const;

 private:
  SubmapBuilder builder_;
  LoopCloser closer_;
};

}  // namespace wayfix::cli
