#include "core/localization/search.h"

#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

constexpr size_t kFewPoints = 500, kFollowPoints = 900, kManyPoints = 3000;
constexpr double kRoughM = 0.4;
constexpr double kLeastFollowSupport = 6;

// People keep within a few metres, and a vehicle that sees far is large itself. In a small room the
// vicinity must still leave most of the scan outside.
double VicinityRadius(const Cloud& scan) {
  const double range_m = RangeQuantile(scan, 0.8);
  return std::max(std::min(2.5, 0.35 * range_m), 0.1 * range_m);
}

// Along a plain corridor, the noise of the map's normals would seem to measure the position, and to
// make it ever surer. This takes back what the update did along that motion.
void KeepPriorAlong(const Vector6d& motion, const PoseBelief& prior, PoseBelief& belief) {
  const Eigen::Vector3d axis = motion.head<3>();
  const Vector6d change = LogSe3(prior.T_map_body.inverse() * belief.T_map_body);
  belief.T_map_body = belief.T_map_body * ExpSe3(-axis.dot(change.head<3>()) * motion);
  const double gained =
      axis.dot((prior.covariance - belief.covariance).topLeftCorner<3, 3>() * axis);
  belief.covariance += std::max(0.0, gained) * motion * motion.transpose();
}

}  // namespace

ScanMatcher::ScanMatcher(MapWindow* map, const Cloud* scan, uint64_t turn,
                         const Eigen::Vector3d& sensor_in_body)
    : map_(*map), scan_(*scan), turn_(turn), vicinity_{sensor_in_body, VicinityRadius(*scan)} {}

Fix ScanMatcher::Match(size_t points, const Pose& T_map_body, double slack_m) const {
  const MapAlignment alignment =
      Align(map_, TakeSample(scan_, points, turn_), Vague(T_map_body), slack_m);
  return {alignment.belief, Weigh(map_, alignment, vicinity_), alignment.iterations};
}

Fix ScanMatcher::Follow(const PoseBelief& prior) const {
  // Odometry's covariance may be overconfident, and a tight prior would then preserve its error. So
  // the scan is aligned under a loosened prior, and the real one is fused in only if the two agree.
  PoseBelief loose = prior;
  loose.covariance.diagonal() += (Vector6d() << 0.04, 0.04, 0.04, 4e-4, 4e-4, 4e-4).finished();
  const MapAlignment alignment = Align(map_, TakeSample(scan_, kFollowPoints, turn_), loose, 0.25);
  Vector6d weakest;
  Fix fix{alignment.belief, Weigh(map_, alignment, vicinity_, &weakest), alignment.iterations};
  if (Agree(prior, fix.belief))
    fix.belief = Step(alignment.pairings, 0, prior, fix.belief.T_map_body);
  fix.is_supported = fix.evidence.support >= kLeastFollowSupport;
  if (!fix.is_supported) KeepPriorAlong(weakest, prior, fix.belief);
  // Where nothing fixes the position, a few misfits are the only sign that it has slid.
  const bool may_have_slid =
      !fix.is_supported && fix.evidence.misfits() > 0.04 * fix.evidence.total();
  if (may_have_slid || !fix.evidence.Upholds()) fix.doubt = fix.evidence.Describe();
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
