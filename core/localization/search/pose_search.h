#pragma once

#include <optional>
#include <vector>

#include "core/localization/search/round.h"

namespace wayfix {

// Looks for a vehicle in a map while it drives. It keeps views of the last stretch of the path, and
// tries to place them in one round after another. Its work is spread over scans by nominal costs,
// never by a clock, so the same calls give the same verdicts.
class PoseSearch {
 public:
  // Whether a scan from this position of the sensor, in the path frame, would add something.
  bool WantsView(const Eigen::Vector3d& viewpoint) const;
  void AddView(View view);

  // Call once a scan. It works for about `budget_ms`, and returns the verdict if a round ends. If
  // none is under way, it begins one by `plan`, whose views and squares it sets itself. An error of
  // the map ends the round.
  absl::StatusOr<std::optional<Verdict>> Advance(SurfelMap& map, RoundPlan plan, double budget_ms);

  uint32_t scans() const { return scans_; }  // Calls of Advance so far.

  void Transfer(Archive& archive);

 private:
  std::vector<View> views_;  // Oldest first.
  uint32_t views_here_ = 0;  // How many of the newest were taken from about one place.
  uint32_t views_added_ = 0;
  std::optional<Round> round_;
  double credit_ms_ = 0;
  double spent_ms_ = 0;  // Since the whole map was last swept.
  uint32_t scans_ = 0, rounds_ = 0, round_start_ = 0;
};

}  // namespace wayfix
