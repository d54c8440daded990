#include "core/mapping/gnss_constraints.h"

#include <algorithm>
#include <limits>
#include <numeric>

#include "core/base/time.h"
#include "core/localization/earth/fix_errors.h"
#include "core/mapping/drift.h"

namespace wayfix {
namespace {

// The RMS error, in stated sigmas, that a few minutes of wandering fixes can show by chance.
constexpr double kExplainedSigmas = 1.5;
constexpr double kMendedSigmas = 2;
constexpr double kReceiverErrorM = 2;
constexpr double kOutlierSigmas = 5;
// A fix says nothing of the rotation. This only keeps a straight drive from rolling.
constexpr double kFreeRad = 1;

struct SubmapFix {
  uint32_t submap;
  PairedFix paired;
};
using Fixes = std::vector<SubmapFix>;

Fixes FixesOf(const Submaps& submaps) {
  Fixes fixes;
  for (uint32_t i = 0; i < submaps.size(); ++i) {
    if (submaps[i]->lost) continue;
    for (const PairedFix& paired : submaps[i]->fixes) fixes.push_back({i, paired});
  }
  return fixes;
}

std::optional<EarthPlacement> Place(std::span<const SubmapFix> fixes,
                                    const std::vector<Pose>& corrections) {
  std::vector<PairedFix> corrected;
  for (const auto& [submap, paired] : fixes) {
    corrected.push_back({paired.fix, corrections[submap] * paired.antenna_in_world});
  }
  return FitPlacement(corrected);
}

// For each fix, its RMS error over the three axes, in its sigmas. Empty without a placement.
std::vector<double> Errors(const Fixes& fixes, const std::vector<Pose>& corrections) {
  const std::optional<EarthPlacement> placement = Place(fixes, corrections);
  if (!placement) return {};
  const Pose T_enu_ecef = EnuFrame(placement->origin).inverse();
  std::vector<double> errors;
  for (const auto& [submap, paired] : fixes) {
    const Eigen::Vector3d error =
        T_enu_ecef * ToEcef(paired.fix.position) -
        placement->T_enu_map * (corrections[submap] * paired.antenna_in_world);
    errors.push_back(std::hypot(error.head<2>().norm() / paired.fix.sigma_horizontal_m,
                                error.z() / paired.fix.sigma_vertical_m) /
                     std::sqrt(3));
  }
  return errors;
}

// Infinite if there are none.
double Rms(const std::vector<double>& errors) {
  if (errors.empty()) return std::numeric_limits<double>::infinity();
  return std::sqrt(std::inner_product(errors.begin(), errors.end(), errors.begin(), 0.0) /
                   static_cast<double>(errors.size()));
}

double MeanSigma(const Fixes& fixes) {
  double sum_m = 0;
  for (const SubmapFix& each : fixes) sum_m += each.paired.fix.sigma_horizontal_m;
  return sum_m / static_cast<double>(fixes.size());
}

// Ties each fix's submap to the Earth's node. `T_ecef_closed` places the fixes roughly.
void AddConstraints(std::span<const SubmapFix> fixes, const Submaps& submaps,
                    const std::vector<Pose>& corrections, const Pose& T_ecef_closed,
                    const Pose& T_earth_ecef, PoseGraph& graph) {
  int64_t previous_ns = fixes.front().paired.fix.stamp_ns - ToNanoseconds(1);
  for (const auto& [submap, paired] : fixes) {
    const GnssFix& fix = paired.fix;
    const double step_s = ToSeconds(fix.stamp_ns - std::exchange(previous_ns, fix.stamp_ns));
    Vector6d variances = Vector6d::Constant(kFreeRad * kFreeRad);
    variances.head<3>() =
        Eigen::Vector3d(fix.sigma_horizontal_m, fix.sigma_horizontal_m, fix.sigma_vertical_m)
            .cwiseAbs2() /
        earth::IndependentShare(std::abs(step_s));
    // The antenna's frame has its axes east, north and up.
    const Pose T_ecef_antenna = EnuFrame(fix.position);
    const Pose T_submap_antenna = MakePose(
        (T_ecef_closed * corrections[submap]).linear().transpose() * T_ecef_antenna.linear(),
        paired.antenna_in_world - submaps[submap]->origin);
    const RelativePose antenna{T_earth_ecef * T_ecef_antenna, variances.asDiagonal()};
    graph.Add({static_cast<uint32_t>(submaps.size()), submap,
               antenna.Then({T_submap_antenna.inverse()}), /*robust=*/true});
  }
}

// Gives the graph one more node, the Earth. Absent if no fixes can be placed.
std::optional<std::vector<Pose>> Optimise(const Fixes& fixes, const Submaps& submaps,
                                          const std::vector<Pose>& corrections, PoseGraph graph) {
  const Pose T_earth_ecef = EnuFrame(fixes.front().paired.fix.position).inverse();
  // Each stretch of unbroken odometry is placed by itself, as it may lie anywhere in the world.
  for (auto first = fixes.begin(); first != fixes.end();) {
    uint32_t end = first->submap + 1;
    while (end < submaps.size() && submaps[end]->link == Submap::Link::kOdometry) ++end;
    const std::span stretch(first, std::ranges::lower_bound(fixes, end, {}, &SubmapFix::submap));
    if (const std::optional<EarthPlacement> rough = Place(stretch, corrections)) {
      AddConstraints(stretch, submaps, corrections, EnuFrame(rough->origin) * rough->T_enu_map,
                     T_earth_ecef, graph);
    }
    first += std::ssize(stretch);
  }
  if (graph.nodes() <= submaps.size()) return std::nullopt;
  std::vector<Pose> poses = graph.Optimise();
  poses.pop_back();
  return poses;
}

// Returns whether there were any.
bool DropOutliers(const std::vector<double>& errors, Fixes& fixes) {
  if (errors.empty()) return false;
  std::vector<double> sorted = errors;
  std::ranges::sort(sorted);
  const double limit = kOutlierSigmas * std::max(sorted[sorted.size() / 2], 1.0);
  Fixes kept;
  for (size_t i = 0; i < fixes.size(); ++i) {
    if (!(errors[i] > limit)) kept.push_back(fixes[i]);
  }
  fixes = std::move(kept);
  return fixes.size() < errors.size();
}

// How far odometry may have drifted since the nearest submap with a fix: the RMS over the submaps,
// in metres and in radians. No fix shows how far off a stretch indoors or in a tunnel is.
Eigen::Array2d UnseenDrift(const Submaps& submaps) {
  std::vector<std::optional<Eigen::Array2d>> sigmas(submaps.size());
  for (const bool forward : {true, false}) {
    std::optional<RelativePose> from_fix;
    for (size_t k = 0; k < submaps.size(); ++k) {
      const size_t i = forward ? k : submaps.size() - 1 - k;
      const size_t later = forward ? i : i + 1;
      if (submaps[i]->lost) continue;
      if (!submaps[i]->fixes.empty()) {
        from_fix.emplace();
      } else if (from_fix) {
        const RelativePose step =
            OdometryBetween(*submaps[later - 1], *submaps[later], Submap::Link::kOdometry);
        from_fix = from_fix->Then(forward ? step : step.Inverse());
      }
      if (!from_fix) continue;
      const Eigen::Array2d here(from_fix->sigma_m(), from_fix->sigma_rad());
      sigmas[i] = sigmas[i].value_or(here).min(here);
    }
  }
  std::erase(sigmas, std::nullopt);
  Eigen::Array2d squares = Eigen::Array2d::Zero();
  for (const auto& each : sigmas) squares += each->square();
  return (squares / static_cast<double>(sigmas.size())).sqrt();
}

}  // namespace

std::optional<EarthPlacement> PlaceOnEarth(const Submaps& submaps,
                                           const std::vector<Pose>& corrections) {
  std::optional<EarthPlacement> placement = Place(FixesOf(submaps), corrections);
  if (!placement) return std::nullopt;
  const Eigen::Array2d drift = UnseenDrift(submaps);
  placement->sigma_horizontal_m = std::hypot(placement->sigma_horizontal_m, drift[0]);
  placement->sigma_heading_rad = std::hypot(placement->sigma_heading_rad, drift[1]);
  return placement;
}

std::optional<std::vector<Pose>> OptimiseWithFixes(const Submaps& submaps, const PoseGraph& graph,
                                                   const std::vector<Pose>& corrections) {
  Fixes fixes = FixesOf(submaps);
  if (submaps.size() < 2 || fixes.empty()) return std::nullopt;
  // A reflection that lasted long enough has passed the tracker, so a second round leaves it out.
  for (bool first = true;; first = false) {
    const double before = Rms(Errors(fixes, corrections));
    if (before < kExplainedSigmas) return std::nullopt;
    std::optional<std::vector<Pose>> poses = Optimise(fixes, submaps, corrections, graph);
    if (!poses) return std::nullopt;
    const std::vector<double> errors = Errors(fixes, CorrectionsTo(submaps, *poses));
    if (first && DropOutliers(errors, fixes)) continue;
    // What no plausible bending mends is the error of a receiver that claims too much, unless it is
    // more than receivers err.
    const double after = Rms(errors);
    const bool gross = before * MeanSigma(fixes) > kReceiverErrorM;
    return after < kMendedSigmas || (gross && after < before / 2) ? poses : std::nullopt;
  }
}

std::vector<Pose> CorrectionsTo(const Submaps& submaps, const std::vector<Pose>& poses) {
  std::vector<Pose> corrections(submaps.size(), Pose::Identity());
  for (size_t i = 1; i < submaps.size(); ++i) {
    corrections[i] =
        submaps[0]->T_world_submap() * poses[i] * submaps[i]->T_world_submap().inverse();
  }
  return corrections;
}

}  // namespace wayfix
