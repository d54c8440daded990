#pragma once

#include <complex>
#include <vector>

namespace wayfix::earth {

// One position in two frames, seen from above.
struct PlanarPair {
  std::complex<double> from, to;
};

// to = turn * from + shift, where the turn has length 1.
struct PlanarFit {
  std::complex<double> turn = 1, shift = 0;
  double misfit_m = 0;  // The distance that three quarters of the pairs are within.
  double spread_m = 0;  // The RMS distance of the `from` positions from their mean.
};

// The value that three quarters are within. Reorders them; there must be some.
double UpperQuartile(std::vector<double>& values);

// The rigid motion that fits most of the pairs, of which there must be some.
PlanarFit FitPlanar(const std::vector<PlanarPair>& pairs);

}  // namespace wayfix::earth
