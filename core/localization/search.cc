#include "core/localization/search.h"


namespace wayfix {
namespace {

constexpr size_t kFewPoints = 500, kFollowPoints = 900, kManyPoints = 3000;
constexpr double kRoughM = 0.4;

}  // namespace

Fix ScanMatcher::Match(size_t points, const Pose& T_map_body, double slack_m) const {
  const MapAlignment alignment =
      Align(map_, TakeSample(scan_, points, turn_), Vague(T_map_body), slack_m);
  return {alignment.belief, Weigh(map_, alignment), alignment.iterations};
}

Fix ScanMatcher::Follow(const PoseBelief& prior) const {
  // Odometry's covariance may be overconfident, and a tight prior would then preserve its error. So
  // the scan is aligned under a loosened prior, and the real one is fused in only if the two agree.
  PoseBelief loose = prior;
  loose.covariance.diagonal() += (Vector6d() << 0.04, 0.04, 0.04, 4e-4, 4e-4, 4e-4).finished();
  const MapAlignment alignment = Align(map_, TakeSample(scan_, kFollowPoints, turn_), loose, 0.25);
  Fix fix{alignment.belief, Weigh(map_, alignment), alignment.iterations};
  if (Agree(prior, fix.belief))
    fix.belief = Step(alignment.pairings, 0, prior, fix.belief.T_map_body);
  if (!fix.evidence.Upholds()) fix.doubt = fix.evidence.Describe();
  return fix;
}

Fix ScanMatcher::Prove(const Pose& T_map_body) const {
  // A quick match may already rule the pose out.
  Fix fix = Match(kFewPoints, T_map_body, kRoughM);
  const bool is_plausible = fix.evidence.IsMostlyMapped() && !fix.evidence.Contradicts();
  if (is_plausible) fix = Match(kManyPoints, fix.belief.T_map_body, 0.05);
  if (!is_plausible || !fix.evidence.IsConvincing()) fix.doubt = fix.evidence.Describe();
  return fix;
}

}  // namespace wayfix
