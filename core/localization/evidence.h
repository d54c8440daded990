#pragma once

#include "core/base/health.h"
#include "core/localization/align.h"

namespace wayfix {

// What a scan says for and against a pose, in numbers of points.
//
// The share of points that fit is no test: in a street, the ground and both rows of walls still fit
// when the pose has slid along it. What such a pose lacks is support along the street, while the
// surfaces that should give it stand where the map has open space. So the two are compared.
struct Evidence {
  double agreeing = 0;     // On a plane or a pole of the map.
  double neutral = 0;      // In its clutter.
  double conflicting = 0;  // Where it has nothing, though the mapper looked there.
  double unmapped = 0;
  // d' * support * d is how many agreeing points hold the pose along a unit vector d of the map.
  Eigen::Matrix3d support = Eigen::Matrix3d::Zero();
  double squared_residuals = 0;  // Of the agreeing points, in square metres.

  double total() const { return agreeing + neutral + conflicting + unmapped; }
  double mapped_share() const { return total() > 0 ? 1 - unmapped / total() : 0; }
  double WeakestSupport() const;

  // Whether the pose is beyond doubt on this evidence alone.
  bool Proves() const;
  // Whether it is enough to keep a pose that has been proved, and followed since.
  bool Upholds() const;
  // Whether the place is well mapped, and looks different.
  bool Refutes() const;

  MatchQuality Quality() const;
  void Transfer(Archive& archive);
};

Evidence Weigh(MapWindow& map, const Alignment& alignment);

}  // namespace wayfix
