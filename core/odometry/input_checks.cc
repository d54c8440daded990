#include "core/odometry/input_checks.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/base/time.h"

namespace wayfix {

absl::Status CheckScan(const Scan& scan) {
  if (!scan.points.IsConsistent()) {
    return absl::InvalidArgumentError("the scan's fields differ in their number of points");
  }
  // The margin leaves room for the point times.
  if (!IsValidStamp(scan.stamp_ns) || !IsValidStamp(scan.stamp_ns + scan.stamp_ns / 1000)) {
    return absl::InvalidArgumentError("the scan's stamp is more than 145 years from zero");
  }
  return absl::OkStatus();
}

absl::Status CheckLidarIndex(const Scan& scan, size_t count) {
  if (scan.lidar < count) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat("the scan is of LiDAR %d, counted from 0, but the configuration has only %d",
                      scan.lidar, count));
}

absl::Status InputChecks::Admit(const Scan& scan) {
  WAYFIX_RETURN_IF_ERROR(CheckScan(scan));
  return timeline_.Admit(Stamped::Of(scan));
}

absl::Status InputChecks::Admit(const ImuSample& sample, int64_t clock_offset_ns) {
  constexpr double kMaxReading = 1e6;  // Well above the range of any IMU in any unit.
  if (!(sample.gyro.norm() < kMaxReading && sample.accel.norm() < kMaxReading)) {
    return absl::InvalidArgumentError(
        "an IMU sample is NaN, infinite or beyond any sensor's range");
  }
  if (!IsValidStamp(sample.stamp_ns) || !IsValidStamp(sample.stamp_ns + clock_offset_ns)) {
    return absl::InvalidArgumentError("an IMU stamp is more than 146 years from zero");
  }
  return timeline_.Add({sample.stamp_ns + clock_offset_ns, sample.gyro, sample.accel});
}

absl::Status InputChecks::Admit(const WheelSample& sample) {
  constexpr double kMaxReading = 1e6;  // Well above any vehicle's speed in any unit.
  constexpr size_t kMostWaiting = 4096;
  if (!(std::abs(sample.speed_mps) < kMaxReading &&
        std::abs(sample.yaw_rate.value_or(0)) < kMaxReading)) {
    return absl::InvalidArgumentError(
        "a wheel sample is NaN, infinite or beyond any vehicle's speed");
  }
  if (!IsValidStamp(sample.stamp_ns)) {
    return absl::InvalidArgumentError("a wheel stamp is more than 146 years from zero");
  }
  if (std::exchange(wheel_stamp_ns_, sample.stamp_ns) == sample.stamp_ns) {
    return absl::InvalidArgumentError("a wheel stamp repeats that of the previous sample");
  }
  if (wheels_.size() >= kMostWaiting) wheels_.pop_front();
  wheels_.push_back(sample);
  return absl::OkStatus();
}

std::deque<WheelSample> InputChecks::TakeWheels() {
  for (WheelSample& sample : wheels_) sample.stamp_ns = timeline_.ToSteady(sample.stamp_ns);
  return std::exchange(wheels_, {});
}

std::optional<ImuSample> InputChecks::NextSample() {
  std::optional<ImuSample> sample = timeline_.NextSample();
  if (sample) sample->stamp_ns = imu_spacing_.Place(sample->stamp_ns);
  return sample;
}

void InputChecks::Transfer(Archive& archive) {
  if (archive.version() >= 4) archive(wheels_, wheel_stamp_ns_);
  archive.Require(std::ranges::all_of(wheels_, IsValidStamp, &WheelSample::stamp_ns), "stamp");
  if (archive.version() >= 3) return archive(timeline_, imu_spacing_);

  std::optional<int64_t> scan_ns, imu_ns;
  archive(scan_ns, imu_ns);
  if (archive.version() == 2) {
    ImuSample last_sample;
    archive(last_sample, imu_spacing_);
  } else {
    imu_spacing_ = ImuSpacing(imu_ns);
  }
  archive.Require(IsValidStamp(scan_ns.value_or(0)) && IsValidStamp(imu_ns.value_or(0)), "stamp");
  timeline_ = Timeline(scan_ns, imu_ns);
}

}  // namespace wayfix
