#include "core/localization/matching/scan_matcher.h"

#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

constexpr size_t kFewPoints = 500, kFollowPoints = 900, kManyPoints = 3000;
constexpr double kSlackM = 0.25;
constexpr double kLeastFollowSupport = 6;
// Of the position along the weakest direction, if one point supports it. In square metres.
constexpr double kSupportVariance = 0.06;

// People keep within a few metres, and a vehicle that sees far is large itself. In a small room the
// vicinity must still leave most of the scan outside.
double VicinityRadius(const Cloud& scan) {
  const double range_m = RangeQuantile(scan, 0.8);
  return std::max(std::min(2.5, 0.35 * range_m), 0.1 * range_m);
}

PoseBelief Loosened(PoseBelief belief) {
  belief.covariance.diagonal() += (Vector6d() << 0.04, 0.04, 0.04, 4e-4, 4e-4, 4e-4).finished();
  return belief;
}

double VarianceAlong(const Vector6d& motion, const PoseBelief& belief) {
  return motion.head<3>().dot(belief.covariance.topLeftCorner<3, 3>() * motion.head<3>());
}

void RaiseVariance(const Vector6d& motion, double variance, PoseBelief& belief) {
  belief.covariance +=
      std::max(0.0, variance - VarianceAlong(motion, belief)) * motion * motion.transpose();
}

// Along a plain corridor, the noise of the map's normals would seem to measure the position, and to
// make it ever surer. This takes back what the update did along that motion.
void KeepPriorAlong(const Vector6d& motion, const PoseBelief& prior, PoseBelief& belief) {
  const Vector6d change = LogSe3(prior.T_map_body.inverse() * belief.T_map_body);
  belief.T_map_body = belief.T_map_body * ExpSe3(-motion.head<3>().dot(change.head<3>()) * motion);
}

}  // namespace

ScanMatcher::ScanMatcher(MapWindow* map, const Cloud* scan, uint64_t turn,
                         const Eigen::Vector3d& sensor_in_body)
    : map_(*map), scan_(*scan), turn_(turn), vicinity_{sensor_in_body, VicinityRadius(*scan)} {}

Fix ScanMatcher::Match(size_t points, const Pose& T_map_body, double slack_m) const {
  const MapAlignment alignment = Align(map_, TakeSample(scan_, points, turn_),
                                       Loosened({T_map_body, Matrix6d::Zero()}), slack_m);
  Vector6d weakest;
  Fix fix{alignment.belief, Weigh(map_, alignment, vicinity_, &weakest), alignment.iterations};
  RaiseVariance(weakest, kSupportVariance / std::max(1.0, fix.evidence.support), fix.belief);
  return fix;
}

Fix ScanMatcher::Follow(const PoseBelief& prior) const {
  // Odometry's covariance may be overconfident, and a tight prior would then preserve its error. So
  // the scan is aligned under a loosened prior, and the real one is fused in only if the two agree.
  const MapAlignment alignment =
      Align(map_, TakeSample(scan_, kFollowPoints, turn_), Loosened(prior), kSlackM);
  Vector6d weakest;
  Fix fix{alignment.belief, Weigh(map_, alignment, vicinity_, &weakest), alignment.iterations};
  if (Agree(prior, fix.belief))
    fix.belief = Step(alignment.pairings, 0, prior, fix.belief.T_map_body);
  fix.is_supported = fix.evidence.support >= kLeastFollowSupport;
  if (!fix.is_supported) {
    // Clutter, such as goods on racks, gives no support that could be counted. It does hold a pose.
    if (fix.evidence.neutral < fix.evidence.agreeing) KeepPriorAlong(weakest, prior, fix.belief);
    RaiseVariance(weakest, VarianceAlong(weakest, prior), fix.belief);
  }
  if (!fix.evidence.Upholds()) fix.doubt = fix.evidence.Describe();
  return fix;
}

Fix ScanMatcher::Prove(const Pose& T_map_body) const {
  // A quick match may already rule the pose out.
  Fix fix = Match(kFewPoints, T_map_body, kSlackM);
  const bool is_plausible = fix.evidence.IsMostlyMapped() && !fix.evidence.Contradicts();
  if (is_plausible) fix = Match(kManyPoints, fix.belief.T_map_body, 0.05);
  if (!is_plausible || !fix.evidence.IsConvincing()) fix.doubt = fix.evidence.Describe();
  return fix;
}

}  // namespace wayfix
