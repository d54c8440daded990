#pragma once

#include <optional>

#include "core/odometry.h"
#include "core/odometry/intake/point_unit.h"
#include "core/scan/screen.h"

namespace wayfix {

// Says when a check of the input is due: on the first scans, and then now and then.
class CheckSchedule {
 public:
  // Call once a scan. The period is prime, so that every part of a split sweep has its turn.
  bool Due() {
    const uint64_t scan = scans_++;
    return scan % 11 == 0 || scan == 1;
  }

 private:
  uint64_t scans_ = 0;
};

// Refuses a unit, a range or a box that cannot be meant, by name.
absl::Status CheckPointSettings(const OdometryConfig& config);

// Turns a driver's points into metres, and drops those that are invalid, misses or unwanted.
class PointCleaner {
 public:
  // A cloud that needs none of this is not copied.
  // `sampled` says that the cloud is a vehicle's sample of a scan.
  Screened Clean(const Cloud& cloud, const OdometryConfig& config, bool sampled = false);
  bool unit_is_sure() const { return unit_.sure(); }

  void Transfer(Archive& archive);

 private:
  void Filter(const Cloud& cloud, const OdometryConfig& config, Screened& screened) const;

  CheckSchedule schedule_;
  PointUnit unit_;
  std::optional<float> miss_range_m_;
};

}  // namespace wayfix
