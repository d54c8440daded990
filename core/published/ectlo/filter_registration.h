#pragma once

#include "core/published/ectlo/range_image.h"
#include "core/published/ectlo/sweep_equations.h"

namespace wayfix {

struct FilterRegistrationOptions {
  FilterOptions filter;
  Convergence convergence{.max_iterations = 15, .step_m = 0.005, .step_rad = 1e-3};
  double location_weight = 0.1;  // The lambdas of Eq. 13.
  double velocity_weight = 0.1;
};

struct FilterAlignment {
  SweepEnds poses;
  Alignment rigid;  // The same fit, as that of one pose in the middle of the points' times.
};

// ECTLO's expectation-maximisation. In `points`, offset_s holds each one's alpha of Eq. 8. It
// starts from `expected`, towards which the motion constraints draw it. Poses are in the map frame.
FilterAlignment AlignSweep(const Cloud& points, const RangeImage& map, const SweepEnds& expected,
                           const FilterRegistrationOptions& options, Workers& workers);

}  // namespace wayfix
