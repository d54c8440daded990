#pragma once

#include <vector>

#include "client/recordings/clouds/point_times.h"

namespace wayfix {

// Mends the absolute point times of a sweep during which the clock stepped, by joining its two
// parts in the time that `stamp` is in. `previous` is the range of the sweep before, and `second`
// the length of a second; all are in the times' unit. Other sweeps stay as they are.
void JoinSteppedSweep(const TimeRange& previous, double stamp, double second,
                      std::vector<double>& times);

}  // namespace wayfix
