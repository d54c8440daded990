#pragma once

#include <cstdint>
#include <optional>

#include "core/odometry/method/method.h"

namespace wayfix {

// Finds that a driver splits each sweep over several scans, and joins those parts again. Parts are
// told from the sweeps of a narrow sensor by facing another way each time, or by being briefer than
// any sweep.
class SweepGatherer {
 public:
  // Call with each scan until split().
  void Watch(const Sweep& scan);
  // It has watched only a few scans. One pair of them is then evidence enough.
  bool early() const { return scans_ <= 8; }
  bool split() const { return step_s_ > 0; }

  // Once split(): takes the next part, and returns the sweep if that completes it. A part may have
  // any number of points. One without point times counts as measured at its stamp.
  std::optional<Scan> Add(const Sweep& part);
  Warning warning() const;

  void Transfer(Archive& archive);

 private:
  void Append(const Sweep& part, double after_s);
  void LearnSweepTime(uint64_t sectors, double after_s, double part_s);

  // Sectors are 64 equal ranges of azimuth, one bit each.
  std::optional<int64_t> last_stamp_ns_;
  uint64_t last_sectors_ = 0;
  uint64_t scans_ = 0;
  int votes_ = 0;  // Pairs of scans in a row that looked like parts.

  double step_s_ = 0;   // Between two parts.
  double sweep_s_ = 0;  // Zero until the first sweep is complete.
  std::optional<int64_t> sweep_stamp_ns_;
  Cloud gathered_;
  uint64_t first_sectors_ = 0;  // Of the first sweep's first part.
  uint64_t seen_sectors_ = 0;   // Of all its parts.
};

}  // namespace wayfix
