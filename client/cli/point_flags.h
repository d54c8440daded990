#pragma once

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "client/cli/command.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix::cli {

// The points' unit, and which of them to leave out.
struct PointFlags {
  void AddTo(const Command& command);
  // Overrides the settings that were given.
  absl::Status ApplyTo(v1::PointConfig& config) const;

  std::string unit;
  std::optional<double> min_range_m;
  std::optional<double> max_range_m;
  std::string crop_box;
};

}  // namespace wayfix::cli
