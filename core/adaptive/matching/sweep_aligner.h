#pragma once

#include <span>
#include <vector>

#include "core/adaptive/map/plane_pyramid.h"
#include "core/adaptive/matching/edge_matcher.h"
#include "core/adaptive/matching/path_solver.h"

namespace wayfix {

// One sweep, as registration takes it.
struct SweepPoints {
  MatchedCloud sparse;  // A part of `dense`, for the search.
  MatchedCloud dense;
  EdgeMatcher& edges;
  double range_m = 0;    // Of the scene.
  double noise_m = 0;    // Of one raw point.
  double speed_mps = 0;  // Of the sensor, before the sweep.
};

struct SweepAlignment {
  SweepPoses poses;
  PathEvidence evidence;
  Matrix6d hessian;  // Of a rigid correction, in the map's axes.
  PlaneFit fit;
  uint32_t iterations = 0;
  // Translations that the planes hold badly, in the map's axes.
  std::vector<Eigen::Vector3f> loose_directions;
};

// Aligns from coarse to fine, from the prediction moved by `offset`. `spread_m` is how far off
// points may be at first. Leaves the dense points and the edges placed and matched.
SweepAlignment AlignSweep(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                          double spread_m, const Vector6d& offset = Vector6d::Zero());

// A quicker and rougher alignment, of the sparse points alone. Its fit is theirs.
SweepAlignment AlignPlanes(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                           double spread_m);

// Searches from several places around the prediction, some cells away, and returns the offset at
// which most points find their planes.
Vector6d SearchWidely(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map);

// The same from each of `starts`, which are offsets from the prediction, the likeliest first.
Vector6d SearchFrom(std::span<const Vector6d> starts, SweepPoints& points,
                    const PredictedPath& predicted, PlanePyramid& map);

}  // namespace wayfix
