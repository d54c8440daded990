#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/localization/dead_reckoning.h"
#include "core/localization/evidence.h"
#include "core/localization/localizer.h"
#include "core/localization/search/pose_search.h"

namespace wayfix {

// All that a Localizer remembers between two scans, and its stored form.
struct LocalizerState {
  // Reads version 1 too.
  void Transfer(Archive& archive);

  LocalizationState state = LocalizationState::kNotLocalized;
  std::string message;
  DeadReckoning path;
  uint64_t scans = 0;

  // The pose at the last scan. Without a lock it is the hint, moved by odometry, if there is one.
  PoseBelief belief;
  std::optional<Evidence> evidence;  // Of the last match.
  uint32_t iterations = 0;
  double matched_s = 0;  // On the path's clock.
  uint64_t next_match = 0;
  uint32_t interval = 0;   // In scans, between matches while locked.
  uint32_t conflicts = 0;  // Consecutive matches that failed on mapped ground.

  std::optional<Pose> lead;  // The candidate for a lock, at the last scan.
  uint32_t proofs = 0;       // Consecutive scans that have confirmed it.
  uint32_t failed_proofs = 0;

  // It looks for the pose, or while there is a lock, for its rivals.
  PoseSearch search;
  std::optional<Hint> hint;
  std::optional<Region> region;
  std::vector<Pose> places;  // T_map_path of those that fitted in the last round.
  bool has_look_alikes = false;
  uint64_t next_audit = 0;  // The scan from which views are gathered to test the lock.

 private:
  void ReadVersion1(Archive& archive);
};

}  // namespace wayfix
