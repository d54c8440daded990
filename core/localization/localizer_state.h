#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/localization/dead_reckoning.h"
#include "core/localization/localizer.h"
#include "core/localization/matching/evidence.h"
#include "core/localization/search/pose_search.h"

namespace wayfix {

// A lock is only reported while the position is known this well, as a standard deviation.
inline constexpr double kMaxLockedSigmaM = 0.25;

double LargestSigmaM(const Matrix6d& covariance);

// All that a Localizer remembers between two scans, the changes between its states, and its stored
// form. Nothing here looks at a map.
struct LocalizerState {
  // The prediction step: applies odometry's motion since the last scan to the poses in the map.
  OdometryStep Advance(const Estimate& estimate);
  // For the last scan, or for a prediction that follows it.
  Localization Report(const Estimate& estimate) const;

  void Restart(const std::optional<Hint>& new_hint);
  void Propose(const Pose& T_map_body, bool needs_strict_proof);
  void Lock(const PoseBelief& found);
  void Coast(const std::string& cause);
  // Gives up the pose and what the search has seen. The pose stays as a hint.
  void Unlock(const std::string& cause);
  // What is known of the pose, as a hint for a new path.
  std::optional<Hint> PresentHint() const;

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
  double usual_misfit =
      0.05;              // The share of a scan that does not fit where the map holds the pose.
  double matched_s = 0;  // On the path's clock.
  uint64_t next_match = 0;
  uint32_t interval = 0;   // In scans, between matches while locked.
  uint32_t conflicts = 0;  // Consecutive matches that failed on mapped ground.

  std::optional<Pose> lead;  // The candidate for a lock, at the last scan.
  uint32_t proofs = 0;       // Consecutive scans that have confirmed it.
  uint32_t failed_proofs = 0;
  bool needs_proof = false;  // Scans must pass the strict test to confirm it.

  // It looks for the pose, or while there is a lock, for its rivals.
  PoseSearch search;
  std::optional<Hint> hint;
  std::optional<Region> region;
  uint32_t place_count = 0;  // Of those that fitted in the last round.
  std::vector<Pose> places;  // T_map_path of the best of them.
  bool has_look_alikes = false;
  uint64_t next_audit = 0;  // The scan from which views are gathered to test the lock.

 private:
  void ReadVersion1(Archive& archive);
};

}  // namespace wayfix
