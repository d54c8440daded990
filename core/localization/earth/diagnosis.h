#pragma once

#include <deque>
#include <optional>

#include "core/base/health.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/localization/earth/trail.h"

namespace wayfix::earth {

// Looks for the mistake that makes fixes describe another path than odometry.
class Diagnosis {
 public:
  // Takes every fix that has a position, and keeps one a second for as long as a Trail.
  void Add(double time_s, const Geodetic& position);
  void Clear() { fixes_.clear(); }

  // Tries another clock, swapped coordinates and radians. Absent unless one of them makes the paths
  // agree far better than they do.
  std::optional<Warning> FindMistake(const Trail& trail) const;
  // Whether the last fixes are all the same.
  bool IsFrozen() const;

  void Transfer(Archive& archive);

 private:
  struct Fix {
    double time_s;
    Geodetic position;
  };

  std::deque<Fix> fixes_;
};

// For fixes that are stamped this much later than their instant.
Warning LatencyWarning(double latency_s);

}  // namespace wayfix::earth
