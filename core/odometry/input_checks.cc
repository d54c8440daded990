#include "core/odometry/input_checks.h"

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {

absl::Status InputChecks::Admit(const Scan& scan) {
  if (!scan.points.IsConsistent()) {
    return absl::InvalidArgumentError("the scan's fields differ in their number of points");
  }
  // The margin leaves room for the point times.
  if (!IsValidStamp(scan.stamp_ns) || !IsValidStamp(scan.stamp_ns + scan.stamp_ns / 1000)) {
    return absl::InvalidArgumentError("the scan's stamp is more than 145 years from zero");
  }
  if (scan.stamp_ns == scan_stamp_ns_) {
    return absl::InvalidArgumentError("the scan's stamp repeats that of the previous scan");
  }
  if (scan.stamp_ns < scan_stamp_ns_) {
    return absl::InvalidArgumentError(absl::StrFormat("the scan's stamp goes back by %.6f s",
                                                      ToSeconds(*scan_stamp_ns_ - scan.stamp_ns)));
  }
  scan_stamp_ns_ = scan.stamp_ns;
  return absl::OkStatus();
}

absl::StatusOr<ImuSample> InputChecks::Admit(const ImuSample& sample, int64_t clock_offset_ns) {
  constexpr double kMaxReading = 1e6;  // Well above the range of any IMU in any unit.
  if (!(sample.gyro.norm() < kMaxReading && sample.accel.norm() < kMaxReading)) {
    return absl::InvalidArgumentError(
        "an IMU sample is NaN, infinite or beyond any sensor's range");
  }
  if (!IsValidStamp(sample.stamp_ns) || !IsValidStamp(sample.stamp_ns + clock_offset_ns)) {
    return absl::InvalidArgumentError("an IMU stamp is more than 146 years from zero");
  }
  const int64_t stamp_ns = sample.stamp_ns + clock_offset_ns;
  // Samples of one burst may share a stamp, but not their readings as well.
  const bool same_readings = sample.gyro == last_sample_.gyro && sample.accel == last_sample_.accel;
  if (stamp_ns < imu_stamp_ns_ || (stamp_ns == imu_stamp_ns_ && same_readings)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "an IMU stamp repeats or goes back, by %.6f s", ToSeconds(*imu_stamp_ns_ - stamp_ns)));
  }
  imu_stamp_ns_ = stamp_ns;
  last_sample_ = sample;
  return ImuSample{imu_spacing_.Place(stamp_ns), sample.gyro, sample.accel};
}

void InputChecks::Transfer(Archive& archive) {
  archive(scan_stamp_ns_, imu_stamp_ns_);
  if (archive.version() >= 2) {
    archive(last_sample_, imu_spacing_);
  } else {
    imu_spacing_ = ImuSpacing(imu_stamp_ns_);
  }
  archive.Require(
      IsValidStamp(scan_stamp_ns_.value_or(0)) && IsValidStamp(imu_stamp_ns_.value_or(0)), "stamp");
}

}  // namespace wayfix
