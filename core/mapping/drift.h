#pragma once

#include "core/mapping/pose_graph.h"
#include "core/mapping/submap.h"

namespace wayfix {

// The covariance of a pose that is equally uncertain along, and about, all axes.
Matrix6d Isotropic(double sigma_m, double sigma_rad);

// The length of the path within a submap.
double PathLength(const Submap& submap);

// Where odometry puts submap b in the frame of an earlier submap a, and how far it may have drifted
// in between. `link` says how the two are related.
//
// The methods' own covariances describe one step's noise. Drift comes from errors that are the same
// in each step, such as a beam's aim, so this uses one model for all methods instead.
RelativePose OdometryBetween(const Submap& a, const Submap& b, Submap::Link link);

}  // namespace wayfix
