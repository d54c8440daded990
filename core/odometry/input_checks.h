#pragma once

#include <cstdint>
#include <optional>

#include "absl/status/statusor.h"
#include "core/odometry/intake/imu_spacing.h"
#include "core/scan/cloud.h"
#include "core/scan/imu.h"

namespace wayfix {

// Refuses scans and IMU samples that are malformed or out of order. A refusal changes nothing.
class InputChecks {
 public:
  absl::Status Admit(const Scan& scan);
  // Returns the sample on the LiDAR's clock, and later than the one before it.
  absl::StatusOr<ImuSample> Admit(const ImuSample& sample, int64_t clock_offset_ns);

  // Of the last scan and sample admitted, both on the LiDAR's clock.
  std::optional<int64_t> scan_stamp_ns() const { return scan_stamp_ns_; }
  std::optional<int64_t> imu_stamp_ns() const { return imu_spacing_.placed_ns(); }
  std::optional<Warning> imu_warning() const { return imu_spacing_.warning(); }

  void Transfer(Archive& archive);

 private:
  std::optional<int64_t> scan_stamp_ns_;
  std::optional<int64_t> imu_stamp_ns_;  // As stamped.
  ImuSample last_sample_;
  ImuSpacing imu_spacing_;
};

}  // namespace wayfix
