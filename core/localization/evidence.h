#pragma once

#include <cstdint>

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
  double support = 0;            // Agreeing points that resist the shift which fewest resist.
  double squared_residuals = 0;  // Of the agreeing points, in square metres.

  double total() const { return agreeing + neutral + conflicting + unmapped; }
  double misfits() const { return conflicting + unmapped; }
  bool IsMostlyMapped() const { return unmapped < 0.65 * total(); }

  // Whether it fixes the pose in every direction, with no more conflict than traffic causes.
  bool IsConvincing() const;
  // Whether it is enough to keep a pose that has been proved, and followed since.
  bool Upholds() const;
  // Whether the place is well mapped, and looks different.
  bool Contradicts() const { return IsMostlyMapped() && conflicting > 0.5 * agreeing; }

  MatchQuality Quality() const;
};

Evidence Weigh(MapWindow& map, const MapAlignment& alignment);

}  // namespace wayfix
