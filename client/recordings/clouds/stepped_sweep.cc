#include "client/recordings/clouds/stepped_sweep.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace wayfix {
namespace {

struct Part {
  void Add(double time) {
    first = std::min(first, time);
    last = std::max(last, time);
  }
  bool empty() const { return first > last; }

  double first = std::numeric_limits<double>::infinity();
  double last = -std::numeric_limits<double>::infinity();
};

// Drivers give missing returns a time of zero.
bool IsGiven(double time) { return time != 0 && std::isfinite(time); }

}  // namespace

void JoinSteppedSweep(const TimeRange& previous, double stamp, double second,
                      std::vector<double>& times) {
  const double span = previous.last - previous.first;
  const auto is_old = [&](double time) {
    return time >= previous.first && time <= previous.last + second;
  };
  Part before, after;
  for (const double time : times) {
    if (IsGiven(time)) (is_old(time) ? before : after).Add(time);
  }
  if (before.empty() || after.empty()) return;
  const double step = after.first - before.last;
  const double joined_span = before.last - before.first + after.last - after.first;
  if (std::abs(step) < span || std::abs(joined_span - span) > span / 4) return;

  const bool to_new = std::abs(stamp - after.first) < std::abs(stamp - before.last);
  for (double& time : times) {
    if (IsGiven(time) && is_old(time) == to_new) time += to_new ? step : -step;
  }
}

}  // namespace wayfix
