#pragma once

#include <optional>

#include "core/adaptive/matching/match_review.h"
#include "core/adaptive/motion/motion_estimator.h"

namespace wayfix {

// A map, and all that is known of the sensor in it.
struct TrackedMap {
  PlanePyramid map;
  MotionEstimator motion;
  MatchReview review;
  Pose T_map_trusted = Pose::Identity();  // The last pose that a sweep confirmed.
  int64_t start_ns = 0;                   // The end of the map's first sweep.
};

// One hypothesis of where a sweep lies.
struct Registration {
  Forecast forecast;
  SweepAlignment alignment;
  std::optional<Warning> objection;  // Why it is not to be believed.
  double relative_fit = 0;           // See MatchReview::RelativeFit.
  bool implausible = false;          // It fits, but where the motion model did not expect it.
  bool doubtful = false;             // It is the best there is, but not good enough to vouch for.
  bool held = false;  // The IMU says that the sensor stands here, and the sweep does not.
};

// Aligns a sweep from `forecast` moved by `offset`, and reviews the result. With `strict`, as after
// a rejection, the sweep must fit about as well as usual.
Registration RegisterAt(const Forecast& forecast, SweepPoints& points, TrackedMap& tracked,
                        bool strict, const Vector6d& offset = Vector6d::Zero());

// Places and matches a sweep as a rigid cloud at a pose that is known.
Registration PlaceAt(const Pose& T_map_sensor, SweepPoints& points, TrackedMap& tracked);

// Registers a sweep with as little work as removes the doubt. Most sweeps fit where they were
// predicted. For the others it tries, in turn, a prediction without the IMU, starts around the
// prediction, and starts around the trusted pose. Leaves the points placed as the result has them.
Registration RegisterSweep(SweepPoints& points, const SweepSpan& span, TrackedMap& tracked,
                           bool strict);

// While a rig's other LiDARs are silent, a narrow one may see little but the ground and traffic,
// and a search would find the place where the traffic fits. So this looks only where a sharp
// forecast leads. A sweep that confirms it is taken, with a doubt if it contradicts the map.
Registration RegisterInOutage(SweepPoints& points, const SweepSpan& span, TrackedMap& tracked);

}  // namespace wayfix
