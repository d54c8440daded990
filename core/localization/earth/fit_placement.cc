#include <algorithm>
#include <vector>

#include "core/base/time.h"
#include "core/geometry/dense.h"
#include "core/localization/earth/earth_placement.h"
#include "core/localization/earth/fix_errors.h"
#include "core/localization/earth/planar_fit.h"

namespace wayfix {
namespace {

using Eigen::Vector3d;

constexpr size_t kLeastFixes = 5;
constexpr int kSteps = 10;
constexpr double kMaxHeadingSigmaRad = 0.1;
constexpr double kMaxMisfitShare = 0.25;  // Of the spread of the positions.
// A straight drive leaves the roll about it free. Then the map's z axis is taken to be up.
constexpr double kTiltSigmaRad = 0.05;
constexpr double kLossSigmas = 3;

struct Term {
  Vector3d in_map, in_enu, sigma_m;
  double share;  // Of an independent measurement.
  double kept;   // The correlation of its error with the previous one's.
};

// On each axis, the error that three quarters of the fixes are within.
Vector3d UsualErrors(const std::vector<Term>& terms, const Pose& T_enu_map) {
  Vector3d usual;
  std::vector<double> errors(terms.size());
  for (int axis = 0; axis < 3; ++axis) {
    std::ranges::transform(terms, errors.begin(), [&](const Term& term) {
      return std::abs((term.in_enu - T_enu_map * term.in_map)[axis]);
    });
    usual[axis] = earth::UpperQuartile(errors);
  }
  return usual;
}

// Weighted least squares for a small motion in the east-north-up frame. The weights treat errors as
// independent, and the covariance then allows for how they wander.
struct Equations {
  Equations(const std::vector<Term>& terms, const Pose& T_enu_map) {
    const Vector3d misfit_m = UsualErrors(terms, T_enu_map);
    const Vector3d up = T_enu_map.linear().col(2);
    hessian.diagonal().segment<2>(3).setConstant(1 / (kTiltSigmaRad * kTiltSigmaRad));
    gradient.segment<2>(3) = hessian(3, 3) * up.cross(Vector3d::UnitZ()).head<2>();
    scatter = hessian;
    Eigen::Matrix<double, 6, 3> earlier = Eigen::Matrix<double, 6, 3>::Zero();
    for (const Term& term : terms) {
      const Vector3d position = T_enu_map * term.in_map;
      const Vector3d error = term.in_enu - position;
      const Vector3d width_m = kLossSigmas * term.sigma_m.cwiseMax(misfit_m);
      const double weight = term.share / (1 + error.cwiseQuotient(width_m).squaredNorm());
      Eigen::Matrix<double, 6, 3> whitened;
      whitened << Eigen::Matrix3d::Identity(), Hat(position);
      whitened *= term.sigma_m.cwiseInverse().asDiagonal();
      const Eigen::Matrix<double, 6, 3> pull = weight * whitened;
      hessian += pull.lazyProduct(whitened.transpose());
      gradient += pull * error.cwiseQuotient(term.sigma_m);
      earlier *= term.kept;
      scatter +=
          pull.lazyProduct((pull + earlier).transpose()) + earlier.lazyProduct(pull.transpose());
      earlier += pull;

      const Vector3d precision = weight * term.sigma_m.cwiseAbs2().cwiseInverse();
      precisions += precision;
      squares += precision.cwiseProduct(error.cwiseAbs2());
      weights += weight;
    }
  }

  Matrix6d hessian = Matrix6d::Zero(), scatter;
  Vector6d gradient = Vector6d::Zero();
  // Sums for the mean variance on each axis, as stated and as found.
  Vector3d precisions = Vector3d::Zero(), squares = Vector3d::Zero();
  double weights = 0;
};

std::vector<Term> TermsOf(std::span<const PairedFix> fixes, const Geodetic& origin) {
  const Pose T_enu_ecef = EnuFrame(origin).inverse();
  std::vector<Term> terms;
  for (size_t i = 0; i < fixes.size(); ++i) {
    const GnssFix& fix = fixes[i].fix;
    const double step_s =
        i == 0 ? 1 : std::abs(ToSeconds(fix.stamp_ns - fixes[i - 1].fix.stamp_ns));
    terms.push_back({fixes[i].antenna_in_world,
                     T_enu_ecef * ToEcef(fix.position),
                     {fix.sigma_horizontal_m, fix.sigma_horizontal_m, fix.sigma_vertical_m},
                     earth::IndependentShare(step_s),
                     std::exp(-step_s / earth::kWanderS)});
  }
  return terms;
}

Geodetic MiddleOf(std::span<const PairedFix> fixes) {
  Vector3d sum = Vector3d::Zero();
  double total = 0;
  for (const auto& [fix, antenna] : fixes) {
    const double weight = 1 / (fix.sigma_horizontal_m * fix.sigma_horizontal_m);
    sum += weight * ToEcef(fix.position);
    total += weight;
  }
  return FromEcef(sum / total);
}

}  // namespace

std::optional<EarthPlacement> FitPlacement(std::span<const PairedFix> fixes) {
  if (fixes.size() < kLeastFixes) return std::nullopt;
  EarthPlacement placement{.origin = MiddleOf(fixes)};
  const std::vector<Term> terms = TermsOf(fixes, placement.origin);
  std::vector<earth::PlanarPair> pairs;
  double rise_m = 0;
  for (const Term& term : terms) {
    pairs.push_back({{term.in_map.x(), term.in_map.y()}, {term.in_enu.x(), term.in_enu.y()}});
    rise_m += (term.in_enu.z() - term.in_map.z()) / static_cast<double>(terms.size());
  }
  const earth::PlanarFit planar = earth::FitPlanar(pairs);
  if (!(planar.misfit_m < kMaxMisfitShare * planar.spread_m)) return std::nullopt;

  Pose& T_enu_map = placement.T_enu_map;
  T_enu_map = MakePose(ExpSo3({0, 0, std::arg(planar.turn)}),
                       {planar.shift.real(), planar.shift.imag(), rise_m});
  for (int step = 0; step < kSteps; ++step) {
    const Equations equations(terms, T_enu_map);
    T_enu_map =
        Orthonormalized(ExpSe3(SolveSquare(equations.hessian, equations.gradient)) * T_enu_map);
  }

  const Equations last(terms, T_enu_map);
  const Vector6d variances =
      Sandwich(SolveSquare(last.hessian, Matrix6d::Identity()), last.scatter).diagonal();
  // What the fixes' errors do not explain is the map's own distortion.
  const Eigen::Array3d stated = last.weights / last.precisions.array();
  const Eigen::Array3d distortion =
      (last.squares.array() / last.precisions.array() - stated).max(0);
  const Eigen::Array3d position = variances.head<3>().array() +
                                  earth::kLastingShare * earth::kLastingShare * stated + distortion;
  const Eigen::Array3d bending = distortion / (planar.spread_m * planar.spread_m);
  placement.sigma_horizontal_m = std::sqrt(position.head<2>().maxCoeff());
  placement.sigma_vertical_m = std::sqrt(position.z());
  placement.sigma_heading_rad = std::sqrt(variances[5] + bending.head<2>().maxCoeff());
  placement.sigma_tilt_rad = std::sqrt(variances.segment<2>(3).maxCoeff() + bending.z());
  if (!(variances[5] < kMaxHeadingSigmaRad * kMaxHeadingSigmaRad) ||
      !CheckPlacement(placement).ok()) {
    return std::nullopt;
  }
  return placement;
}

}  // namespace wayfix
