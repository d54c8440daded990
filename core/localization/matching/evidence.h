#pragma once

#include <cstdint>
#include <string>

#include "core/base/health.h"
#include "core/localization/matching/align.h"

namespace wayfix {

// A scan's points, counted by whether they support or contradict a pose in the map.
//
// The inlier ratio alone cannot verify a pose: in a street, the ground and both rows of walls still
// fit when the pose has slid along it. Such a pose has few points that constrain it along the
// street, and the surfaces that should do so lie where the map has free space. The tests therefore
// compare `support` with `conflicting`.
struct Evidence {
  double agreeing = 0;           // On a plane or a pole of the map.
  double neutral = 0;            // In the map's clutter, such as foliage.
  double conflicting = 0;        // In space that was observed and is free in the map.
  double unmapped = 0;           // In space that the map does not cover.
  double support = 0;            // Agreeing points that constrain the weakest translation.
  double squared_residuals = 0;  // Of the agreeing points, in square metres.

  double total() const { return agreeing + neutral + conflicting + unmapped; }
  double misfits() const { return conflicting + unmapped; }
  bool IsMostlyMapped() const { return unmapped < 0.65 * total(); }

  // The strict test, for a new pose: it is constrained in every direction, with no more conflicting
  // points than traffic causes.
  bool IsConvincing() const;
  // The looser test, for a pose that passed the strict one and has been tracked since.
  bool Upholds() const;
  // Whether the place is well mapped, and looks different.
  bool Contradicts() const { return IsMostlyMapped() && conflicting > 0.5 * agreeing; }

  MatchQuality Quality() const;
  std::string Describe() const;  // Why it failed a test, for a person.
};

// The space close around the sensor, in the body frame. What the map lacks there is the vehicle
// itself, its load or a person who walks with it, and is no conflict. Nor is what fits there
// support, as a load may happen to lie on a wall.
struct Vicinity {
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  double radius_m = 0;
};

// `weakest` gets the motion that Evidence::support is about: a unit translation in the body frame,
// and the rotation that goes with it.
Evidence Weigh(MapWindow& map, const MapAlignment& alignment, const Vicinity& vicinity = {},
               Vector6d* weakest = nullptr);

}  // namespace wayfix
