#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/base/health.h"
#include "core/maps/edge_map.h"
#include "core/maps/plane_pyramid.h"
#include "core/registration/path_solver.h"

namespace wayfix {

// Intensity edges across one direction, in the map's axes.
struct EdgeCloud {
  Eigen::Vector3f direction;
  MatchedCloud points;
};

// One sweep, as registration takes it.
struct SweepPoints {
  MatchedCloud sparse;  // A part of `dense`, for the search.
  MatchedCloud dense;
  std::vector<EdgeCloud> edges;
  double range_m = 0;  // Of the scene.
  double noise_m = 0;  // Of one raw point.

  // Places every cloud on `poses`, about the sensor's place in the middle of the sweep.
  void PlaceAll(const SweepPoses& poses);
};

struct SweepAlignment {
  SweepPoses poses;
  PathEvidence evidence;
  Matrix6d hessian;  // Of a rigid correction.
  MatchQuality quality;
  // Of the points that met a plane, the share that lies on it: overall, and in the direction where
  // that share is lowest. The ground fits wherever a car is put, so only the second shows a slip.
  double agreement = 0;
  double least_agreement = 0;
  // Translations that the planes hold badly, in the map's axes.
  std::vector<Eigen::Vector3f> loose_directions;
};

// Aligns from coarse to fine, from the prediction moved by `offset`. `spread_m` is how far off
// points may be at first. Leaves `points` placed and matched.
SweepAlignment AlignSweep(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                          const EdgeMap& edge_map, double spread_m,
                          const Vector6d& offset = Vector6d::Zero());

// Of several offsets from the prediction, gives the one from which most points find their planes.
Vector6d BestOffset(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                    std::span<const Vector6d> offsets);

// How far the prediction may misplace a point at `range_m`: one standard deviation.
double SpreadOf(const PredictedPath& predicted, double range_m);

// The noise of one raw point, from the median distance of matched points from their planes.
std::optional<double> MeasureNoise(const MatchedCloud& points);

}  // namespace wayfix
