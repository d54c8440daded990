#include "core/odometry/input_checks.h"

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

std::optional<ImuSample> InputChecks::NextSample() {
  std::optional<ImuSample> sample = timeline_.NextSample();
  if (sample) sample->stamp_ns = imu_spacing_.Place(sample->stamp_ns);
  return sample;
}

void InputChecks::Transfer(Archive& archive) {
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
