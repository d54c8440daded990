#include "core/adaptive/matching/registration.h"

#include <vector>

namespace wayfix {
namespace {

// A fit below this share of the usual one may be a local minimum, and is compared with others.
constexpr double kDoubtfulFit = 0.85;
// Walking from a street into a park takes the fit down to about this, with the pose still right.
constexpr double kPoorFit = 0.7;
// A place that the motion model rules out must fit this well to be taken at all.
constexpr double kLeastFitElsewhere = 0.6;
// A place that only a search found must fit this well to be vouched for.
constexpr double kUsualFit = 0.95;
// A surprise of about four standard deviations.
constexpr double kJolt = 15;

// The sensor may have stopped turning, or turned back: starts with the trusted attitude, turned
// about each of the sensor's axes, at the predicted and at the trusted position.
std::vector<Vector6d> StartsAround(const Pose& trusted, const Pose& predicted) {
  constexpr double kStepRad = 0.25;  // Registration converges from half of this.
  const Pose carried = MakePose(trusted.linear(), predicted.translation());
  std::vector<Vector6d> starts;
  const auto add = [&](const Pose& pose, const Eigen::Vector3d& steps) {
    const Pose turned = pose * MakePose(ExpSo3(kStepRad * steps), Eigen::Vector3d::Zero());
    starts.push_back(CorrectionBetween(predicted, turned));
  };
  add(carried, {0, 0, 0});
  add(trusted, {0, 0, 0});
  for (const double side : {1, -1}) {
    for (const double yaw : {1, 2, 3, 4, 5}) add(carried, {0, 0, side * yaw});
    for (const double yaw : {0, 1, -1}) {
      add(carried, {side, 0, yaw});
      add(carried, {0, side, yaw});
    }
  }
  return starts;
}

// Whether no other hypothesis needs trying. A prediction that is sharp enough to put the points
// into the right cells leaves no other minimum to find, however poor the fit.
bool Settles(const Registration& result, const SweepPoints& points, const PlanePyramid& map) {
  const bool sharp = result.forecast.path.SpreadAt(points.range_m) < map.cell_size_m(0) / 2;
  return !result.objection && !result.implausible && (sharp || result.relative_fit >= kDoubtfulFit);
}

bool IsBetter(const Registration& rival, const Registration& holder, double margin = 1.03) {
  return !rival.objection && (holder.objection || holder.implausible ||
                              rival.relative_fit > margin * holder.relative_fit);
}

}  // namespace

Registration RegisterAt(const Forecast& forecast, SweepPoints& points, TrackedMap& tracked,
                        bool strict, const Vector6d& offset) {
  const bool moved = !offset.isZero();
  const double spread_m =
      moved ? tracked.map.cell_size_m(0) / 4 : forecast.path.SpreadAt(points.range_m);
  Registration result{forecast, AlignSweep(points, forecast.path, tracked.map, spread_m, offset)};
  result.objection = tracked.review.Objection(result.alignment, points.dense, strict || moved);
  result.relative_fit = tracked.review.RelativeFit(result.alignment, points.dense);
  result.implausible = !Confirms(result.alignment.evidence, forecast);
  const Vector6d correction =
      CorrectionBetween(forecast.path.poses.back(), result.alignment.poses.back());
  const double corrected_m =
      correction.head<3>().norm() + points.range_m * correction.tail<3>().norm();
  result.doubtful = corrected_m > tracked.map.cell_size_m(0) &&
                    Surprise(forecast.path, result.alignment.evidence) > kJolt;
  return result;
}

Registration PlaceAt(const Pose& T_map_sensor, SweepPoints& points, TrackedMap& tracked) {
  PredictedPath path{.covariance = Eigen::MatrixXd::Zero(kSplineSize, kSplineSize)};
  path.poses.fill(T_map_sensor);
  return {.alignment = AlignSweep(points, path, tracked.map, /*spread_m=*/0)};
}

Registration RegisterInOutage(SweepPoints& points, const SweepSpan& span, TrackedMap& tracked) {
  constexpr double kSharpCells = 3;
  constexpr double kLeastInlierRatio = 0.3;
  const Forecast forecast = tracked.motion.Predict(span);
  if (forecast.path.SpreadAt(points.range_m) > kSharpCells * tracked.map.cell_size_m(0)) {
    return RegisterSweep(points, span, tracked, /*strict=*/false);
  }
  Registration result = RegisterAt(forecast, points, tracked, /*strict=*/false);
  if (result.implausible) {
    result.objection = {
        WarningCode::kPoorMatch,
        "the scan fits only far from where the motion led, so the pose is a prediction"};
  } else if (result.objection &&
             QualityOf(result.alignment, points.dense).inlier_ratio > kLeastInlierRatio) {
    result.objection.reset();
    result.doubtful = true;
  }
  return result;
}

Registration RegisterSweep(SweepPoints& points, const SweepSpan& span, TrackedMap& tracked,
                           bool strict) {
  PlanePyramid& map = tracked.map;
  MotionEstimator& motion = tracked.motion;
  const auto from_prediction = [&](const Forecast& forecast) {
    return RegisterAt(forecast, points, tracked, strict);
  };
  const auto from = [&](const Forecast& forecast, const Vector6d& offset) {
    return RegisterAt(forecast, points, tracked, strict, offset);
  };
  const Registration first = from_prediction(motion.Predict(span));
  if (Settles(first, points, map)) return first;
  const Forecast plain = motion.PredictWithoutImu(span);
  if (first.forecast.inertial) {
    if (Registration result = from_prediction(plain); Settles(result, points, map)) return result;
  }

  const Forecast loose = motion.PredictLoosely(span);
  const Pose& predicted = loose.path.poses[kSlices / 2];
  Registration found = from(loose, SearchWidely(points, loose.path, map));
  if (found.objection || found.relative_fit < kDoubtfulFit) {
    Registration rival = from(
        loose, SearchFrom(StartsAround(tracked.T_map_trusted, predicted), points, loose.path, map));
    if (IsBetter(rival, found)) found = std::move(rival);
  }
  // Among many places, one will fit a little better by chance.
  if (!IsBetter(found, first, /*margin=*/1.2)) {
    Registration result = from_prediction(first.forecast);
    if (result.implausible && !result.objection) result.objection = found.objection;
    result.doubtful |= result.relative_fit < kPoorFit;
    return result;
  }

  // If the usual motion model allows that place, the first alignment merely missed it.
  const Pose place = found.alignment.poses[kSlices / 2];
  Registration result = from(plain, CorrectionBetween(plain.path.poses[kSlices / 2], place));
  if (!result.objection && !result.implausible && !IsBetter(found, result)) {
    result.doubtful = result.relative_fit < kUsualFit || strict;
    return result;
  }
  result = from(loose, CorrectionBetween(predicted, place));
  result.implausible = true;
  // Some wall or floor fits nearly anywhere. Once mapped there, it would confirm the next scan.
  if (!result.objection && result.relative_fit < kLeastFitElsewhere) {
    result.objection = {
        WarningCode::kPoorMatch,
        "the scan fits poorly, and only far from the predicted pose, so the pose is a prediction"};
  }
  if (result.objection) result.forecast = first.forecast;
  return result;
}

}  // namespace wayfix
