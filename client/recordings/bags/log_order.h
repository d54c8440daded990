#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "core/base/time.h"

namespace wayfix {

// A recorder's threads do not write further out of order than this.
inline constexpr double kLongestLogDelayS = 0.25;

// Whether `later_ns`, which was written next, goes back by more than `tolerance_s`.
inline bool LogGoesBack(int64_t earlier_ns, int64_t later_ns, double tolerance_s) {
  return ToSeconds(earlier_ns) - ToSeconds(later_ns) > tolerance_s;
}

// Log times that go back this seldom do so because the recorder's clock was set. More often, and
// the bag was written out of order.
inline bool AreClockSteps(uint64_t reversals, uint64_t items) {
  return reversals <= std::max<uint64_t>(2, items / 50);
}

// Sorts items, which are in the order of writing, by their log times, but not across a clock step.
template <class Item>
void SortByLogTime(std::vector<Item>& items, int64_t Item::* log_ns, double tolerance_s) {
  std::vector<size_t> ends;
  for (size_t i = 1; i < items.size(); ++i) {
    if (LogGoesBack(items[i - 1].*log_ns, items[i].*log_ns, tolerance_s)) ends.push_back(i);
  }
  if (!AreClockSteps(ends.size(), items.size())) ends.clear();
  ends.push_back(items.size());
  size_t begin = 0;
  for (const size_t end : ends) {
    std::ranges::stable_sort(items.begin() + begin, items.begin() + end, {}, log_ns);
    begin = end;
  }
}

}  // namespace wayfix
