#include "core/localization/earth/planar_fit.h"

#include <algorithm>

namespace wayfix::earth {

double UpperQuartile(std::vector<double>& values) {
  const auto quartile = values.begin() + 3 * std::ssize(values) / 4;
  std::ranges::nth_element(values, quartile);
  return *quartile;
}

PlanarFit FitPlanar(const std::vector<PlanarPair>& pairs) {
  constexpr int kRounds = 6;
  PlanarFit fit;
  std::vector<double> weights(pairs.size(), 1), squares(pairs.size());
  for (int round = 0; round < kRounds; ++round) {
    double total = 0, spread = 0;
    std::complex<double> from, to, turn;
    for (size_t i = 0; i < pairs.size(); ++i) {
      total += weights[i];
      from += weights[i] * pairs[i].from;
      to += weights[i] * pairs[i].to;
    }
    from /= total;
    to /= total;
    for (size_t i = 0; i < pairs.size(); ++i) {
      turn += weights[i] * (pairs[i].to - to) * std::conj(pairs[i].from - from);
      spread += weights[i] * std::norm(pairs[i].from - from);
    }
    fit.turn = std::polar(1.0, std::arg(turn));
    fit.shift = to - fit.turn * from;
    fit.spread_m = std::sqrt(spread / total);

    for (size_t i = 0; i < pairs.size(); ++i) {
      weights[i] = squares[i] = std::norm(fit.turn * pairs[i].from + fit.shift - pairs[i].to);
    }
    const double usual = UpperQuartile(squares);
    fit.misfit_m = std::sqrt(usual);
    for (double& weight : weights) weight = 1 / (1 + weight / (usual + 1e-6));  // Cauchy's.
  }
  return fit;
}

}  // namespace wayfix::earth
