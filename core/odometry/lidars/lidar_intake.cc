#include "core/odometry/lidars/lidar_intake.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/odometry/method/method.h"
#include "core/scan/deskew.h"

namespace wayfix {

absl::Status LidarIntake::Admit(const Scan& scan) {
  const Stamped stamped = Stamped::Of(scan);
  if (clock_.Review(stamped, {}) == SensorClock::Verdict::kRefuse) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the scan's stamp repeats or goes back, by %.6f s",
                        std::abs(ToSeconds(clock_.Interval(scan.stamp_ns)))));
  }
  interval_ns_ = clock_.Interval(scan.stamp_ns);
  clock_.Accept(stamped);
  return absl::OkStatus();
}

SweepMerger::Part LidarIntake::Prepare(const Scan& scan, const OdometryConfig& config,
                                       std::vector<Warning>& warnings) {
  Screened screened = cleaner_.Clean(scan.points, config);
  warnings.insert(warnings.end(), screened.warnings.begin(), screened.warnings.end());
  if (const std::optional<int64_t> usual_ns = period_ns();
      usual_ns && interval_ns_ > *usual_ns * 9 / 5) {
    warnings.push_back({WarningCode::kScanGap,
                        absl::StrFormat("%.3g s passed since its previous scan; %.3g s is usual",
                                        ToSeconds(interval_ns_), ToSeconds(*usual_ns))});
  }
  Cloud points = screened.repaired ? *std::move(screened.repaired) : scan.points;
  if (points.size() < kMinSweepPoints) {
    points = {};
  } else if (const std::optional<Warning> covered = cover_.Review(points)) {
    points = {};
    warnings.push_back({covered->code, "the sensor seems covered, and its points are left out"});
  } else {
    end_s_ = screened.end_s;
    timed_ = screened.end_s > screened.begin_s;
    if (!timed_) points.offset_s.assign(points.size(), 0);
  }
  const Pose T_sensor_lidar =
      SensorMounting(config).inverse() * config.lidars[scan.lidar].T_body_lidar;
  const float begin_s = points.empty() ? std::min(end_s_, 0.0F) : screened.begin_s;
  return {{scan.stamp_ns, Transformed(T_sensor_lidar, std::move(points)), scan.lidar},
          Shifted(scan.stamp_ns, ToNanoseconds(begin_s)),
          Shifted(scan.stamp_ns, ToNanoseconds(end_s_))};
}

int64_t LidarIntake::SweepStamp(int64_t stamp_ns) const {
  return timed_ ? Shifted(stamp_ns, ToNanoseconds(end_s_) - period_ns().value_or(0)) : stamp_ns;
}

void LidarIntake::Transfer(Archive& archive) {
  archive(clock_, cleaner_, cover_, end_s_, timed_);
  archive.Require(std::abs(end_s_) < 10 * kMaxSweepS, "a sweep's span");
}

}  // namespace wayfix
