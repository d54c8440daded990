#pragma once

#include <algorithm>
#include <vector>

namespace wayfix {

// The element that `share` of the others lie below. `values` must not be empty or hold NaN.
template <class T>
T Quantile(std::vector<T> values, double share) {
  const auto nth = values.begin() + std::min<size_t>(share * values.size(), values.size() - 1);
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

template <class T>
T Median(std::vector<T> values) {
  return Quantile(std::move(values), 0.5);
}

}  // namespace wayfix
