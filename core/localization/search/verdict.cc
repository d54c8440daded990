#include "core/localization/search/verdict.h"

#include <algorithm>

namespace wayfix {
namespace {

constexpr double kClearLead = 4;  // In standard deviations.
// Look-alikes differ a little in their structure, which is enough for a lead where much is in view.
// Only the true place also has the same contents, and so far fewer misfits.
constexpr double kClearRatio = 1.6;

// A well mapped look-alike explains more of the view than a thinly mapped true place does. So a
// rival that fits must also lose where both are well mapped, and by what was seen through.
bool LeadsBy(const Hypothesis& a, const Hypothesis& b, double margin) {
  const Lead lead = LeadOf(a, b);
  if (!b.evidence.IsConvincing()) return lead.all >= margin;
  return std::min(lead.all, lead.well_mapped) >= margin && lead.seen_through >= 0.75 * margin - 1 &&
         lead.ratio >= 1 + (kClearRatio - 1) * margin / kClearLead;
}

// Against a rival that agrees less with the hint, it is enough to fit no worse. Among many
// look-alikes, a wrong hint rarely points at the one that fits best.
bool Prevails(const Hypothesis& claimant, Hint::Fit own_fit, const Hypothesis& rival,
              Hint::Fit rival_fit) {
  constexpr double kTwinBlocks = 3;  // Places that differ in fewer are equal but for noise.
  if (own_fit > rival_fit) {
    return LeadsBy(claimant, rival, 0) || (rival_fit == Hint::Fit::kNone &&
                                           LeadOf(claimant, rival).differing_blocks < kTwinBlocks);
  }
  return LeadsBy(claimant, rival, own_fit < rival_fit ? kClearLead + 1 : kClearLead);
}

}  // namespace

bool Beats(const Hypothesis& a, const Hypothesis& b) { return LeadsBy(a, b, kClearLead); }

Verdict Decide(std::span<const Hypothesis> hypotheses, const Pose& T_local_path,
               const std::optional<Hint>& hint) {
  if (hypotheses.empty()) return {.doubt = "no place in the map fits"};
  const auto fit_of = [&](const Hypothesis& hypothesis) {
    return hint ? hint->FitOf(hypothesis.T_map_local * T_local_path) : Hint::Fit::kNone;
  };
  const auto wins = [&](const Hypothesis& claimant) {
    return claimant.evidence.IsConvincing() &&
           std::ranges::all_of(hypotheses, [&](const Hypothesis& rival) {
             return &rival == &claimant ||
                    Prevails(claimant, fit_of(claimant), rival, fit_of(rival));
           });
  };

  const Hypothesis& best = hypotheses.front();
  Verdict verdict{.misfit = 1 - best.evidence.Quality().inlier_ratio};
  int convincing = 0;
  for (const Hypothesis& hypothesis : hypotheses) {
    const Pose T_map_path = hypothesis.T_map_local * T_local_path;
    const bool is_beaten = Beats(best, hypothesis);
    convincing += hypothesis.evidence.IsConvincing() ? 1 : 0;
    if (fit_of(hypothesis) == Hint::Fit::kExact) {
      const Lead lead = LeadOf(best, hypothesis);
      verdict.confirms_hint = &hypothesis == &best;
      verdict.refutes_hint =
          best.evidence.IsConvincing() && std::min(lead.all, lead.well_mapped) >= kClearLead;
    }
    if (!is_beaten && best.evidence.Upholds()) verdict.places.push_back(T_map_path);
    if (!verdict.winner && !is_beaten && wins(hypothesis)) verdict.winner = T_map_path;
  }
  verdict.has_look_alikes = convincing > 1;
  if (verdict.winner) return verdict;
  verdict.doubt = best.evidence.IsConvincing() ? "the view does not tell them apart yet"
                                               : "at the best, " + best.evidence.Describe();
  return verdict;
}

}  // namespace wayfix
