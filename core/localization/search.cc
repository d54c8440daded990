#include "core/localization/search.h"

#include "absl/strings/str_format.h"
#include "core/localization/correlate.h"

namespace wayfix {
namespace {

constexpr size_t kFewPoints = 500, kFollowPoints = 900, kManyPoints = 3000;
constexpr double kSamePoseM = 0.4;
constexpr double kRoughM = 0.4;  // The error of a pose from Correlate.

double Misfit(const Fix& fix) { return 1 - fix.evidence.Quality().inlier_ratio; }

// A weak prior, which only regularises the directions that the scan does not constrain.
PoseBelief Vague(const Pose& T_map_body) {
  PoseBelief belief{T_map_body};
  belief.covariance.diagonal() << 1, 1, 1, 0.1, 0.1, 0.1;
  return belief;
}

// Sets the height and tilt from floors and ground, which hardly depend on the rest of the pose.
Pose Levelled(MapWindow& map, const Sample& sample, const Pose& T_map_body) {
  Matrix6d along_map = Matrix6d::Zero();
  along_map.diagonal() << 1e-6, 1e-6, 9, 0.1, 0.1, 1e-8;
  const PoseBelief prior{T_map_body, Carry(along_map, MakePose(T_map_body.linear(), {0, 0, 0}))};
  Pose pose = T_map_body;
  for (const double slack_m : {2.0, 1.0, 1.0, 0.5, 0.5, 0.25, 0.12, 0.06}) {
    pose = Step(Pair(map, &MapWindow::NearestLevel, sample, pose), slack_m, prior, pose).T_map_body;
  }
  return pose;
}

std::string Describe(const Evidence& evidence) {
  const double percent = 100 / std::max(1.0, evidence.total());
  if (evidence.unmapped > 0.5 * evidence.total()) {
    return absl::StrFormat("%.0f %% of the scan lies outside the mapped area",
                           percent * evidence.unmapped);
  }
  if (evidence.conflicting > 0.15 * evidence.agreeing) {
    return absl::StrFormat("%.0f %% of the scan conflicts with the map",
                           percent * evidence.conflicting);
  }
  return "the scan fits, but too little in view fixes the position in every direction";
}

}  // namespace

Fix ScanMatcher::Match(size_t points, const Pose& T_map_body, double slack_m) const {
  const MapAlignment alignment =
      Align(map_, TakeSample(scan_, points, turn_), Vague(T_map_body), slack_m);
  return {alignment.belief, Weigh(map_, alignment), alignment.iterations};
}

Fix ScanMatcher::Examine(Fix glance) const {
  const Evidence& seen = glance.evidence;
  const bool is_plausible = seen.IsMostlyMapped() && seen.conflicting <= 0.5 * seen.agreeing;
  Fix fix = is_plausible ? Match(kManyPoints, glance.belief.T_map_body, 0.05) : std::move(glance);
  if (!is_plausible || !fix.evidence.IsConvincing()) fix.doubt = Describe(fix.evidence);
  return fix;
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
  if (!fix.evidence.Upholds()) fix.doubt = Describe(fix.evidence);
  return fix;
}

Fix ScanMatcher::Prove(const Pose& T_map_body) const {
  return Examine(Match(kFewPoints, T_map_body, kRoughM));
}

Fix ScanMatcher::Search(const Pose& T_map_body) const {
  Fix found = SearchLevel(T_map_body);
  if (found.doubt.empty()) return found;
  const Pose level = Levelled(map_, TakeSample(scan_, kFewPoints, turn_), T_map_body);
  if (Displacement(T_map_body, level) < kSamePoseM) return found;
  const Fix second = SearchLevel(level);
  return Misfit(second) < Misfit(found) ? second : found;
}

Fix ScanMatcher::SearchLevel(const Pose& T_map_body) const {
  constexpr size_t kCandidates = 4;
  constexpr double kCloseMisfit = 0.03;
  std::vector<Fix> glances;
  for (const Pose& candidate : Correlate(map_, scan_, T_map_body, kCandidates)) {
    glances.push_back(Match(kFewPoints, candidate, kRoughM));
  }
  std::ranges::stable_sort(glances, {}, Misfit);

  Fix best = Examine(glances[0]);
  for (const Fix& glance : glances) {
    const auto is_elsewhere = [&](const Fix& fix) {
      return Displacement(fix.belief.T_map_body, best.belief.T_map_body) > kSamePoseM;
    };
    if (!best.doubt.empty() || Misfit(glance) > Misfit(glances[0]) + kCloseMisfit) break;
    if (!is_elsewhere(glance)) continue;
    const Fix rival = Examine(glance);
    if (rival.doubt.empty() && is_elsewhere(rival) &&
        rival.evidence.misfits() < best.evidence.misfits() + 0.25 * best.evidence.support) {
      best.doubt = "the scan fits several places in the map equally well";
    }
  }
  return best;
}

}  // namespace wayfix
