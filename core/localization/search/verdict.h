#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/localization/search/hint.h"
#include "core/localization/search/hypothesis.h"

namespace wayfix {

// What one round of a search has found. Poses are T_map_path.
struct Verdict {
  std::optional<Pose> winner;
  std::vector<Pose> places;  // Those that fit and are not ruled out, best first.
  double misfit = 0;         // The share of the surroundings that does not fit at the best of them.
  uint32_t scans = 0;        // Over which the round was spread.
  bool has_look_alikes = false;
  bool confirms_hint = false;  // The hinted place fits best.
  bool refutes_hint = false;   // Another place clearly fits better than the hinted one.
  std::string doubt;           // Why there is no winner, for a person.
};

// Whether `a` fits so much better that `b` is ruled out.
bool Beats(const Hypothesis& a, const Hypothesis& b);

// A hypothesis wins if it is convincing by itself, and leads every other one by a margin. A hint is
// evidence too, so the margin is smaller for one that agrees with it. `hypotheses` are best first.
Verdict Decide(std::span<const Hypothesis> hypotheses, const Pose& T_local_path,
               const std::optional<Hint>& hint);

}  // namespace wayfix
