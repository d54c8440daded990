#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "absl/status/status.h"
#include "core/odometry/clocks/timeline.h"
#include "core/odometry/intake/imu_spacing.h"
#include "core/scan/cloud.h"
#include "core/scan/imu.h"
#include "core/scan/wheels.h"

namespace wayfix {

// Refuses a scan whose fields or stamp cannot be right.
absl::Status CheckScan(const Scan& scan);
// Refuses a scan of a LiDAR other than the `count` that there are.
absl::Status CheckLidarIndex(const Scan& scan, size_t count);

// Refuses scans and samples that are malformed or out of order. A refusal changes no pose,
// unless the next stamp shows that the clock has stepped.
class InputChecks {
 public:
  // Timeline::Place must follow unless the scan is refused.
  absl::Status Admit(const Scan& scan);
  absl::Status Admit(const ImuSample& sample, int64_t clock_offset_ns);
  absl::Status Admit(const WheelSample& sample);
  // The next admitted sample that is ready: in steady time, and later than the one before it.
  std::optional<ImuSample> NextSample();
  // The admitted wheel samples, in steady time. They share the LiDAR's clock, so call this once the
  // scan after them has been placed.
  std::deque<WheelSample> TakeWheels();

  Timeline& timeline() { return timeline_; }
  // Of the last sample that NextSample gave.
  std::optional<int64_t> imu_stamp_ns() const { return imu_spacing_.placed_ns(); }
  std::optional<Warning> imu_warning() const { return imu_spacing_.warning(); }

  void Transfer(Archive& archive);

 private:
  Timeline timeline_;
  ImuSpacing imu_spacing_;
  std::deque<WheelSample> wheels_;
  std::optional<int64_t> wheel_stamp_ns_;  // Of the last sample, as it was given.
};

}  // namespace wayfix
