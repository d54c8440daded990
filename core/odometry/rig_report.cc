#include "core/odometry/rig_report.h"

#include <algorithm>
#include <string>

#include "absl/strings/str_format.h"
#include "core/base/time.h"
#include "core/odometry/clocks/sensor_clock.h"

namespace wayfix {
namespace {

std::string Describe(const ImuCalibration& calibration) {
  std::string text =
      calibration.clock_offset_ns
          ? absl::StrFormat("its clock offset is %.4f s", ToSeconds(*calibration.clock_offset_ns))
          : "its clock offset is undetermined";
  if (calibration.T_body_imu) {
    const Eigen::Vector3d p = calibration.T_body_imu->translation();
    const Eigen::Quaterniond q(calibration.T_body_imu->linear());
    absl::StrAppendFormat(&text, ", and its mounting is \"%.4g %.4g %.4g %.5f %.5f %.5f %.5f\"",
                          p.x(), p.y(), p.z(), q.x(), q.y(), q.z(), q.w());
  } else if (const std::optional<Eigen::Vector3d>& axis = calibration.undetermined_axis) {
    absl::StrAppendFormat(&text,
                          ", and its rotation about the body's axis (%.2f, %.2f, %.2f) is "
                          "undetermined until the sensor turns about another",
                          axis->x(), axis->y(), axis->z());
  } else {
    text += ", and its rotation is undetermined";
  }
  return text;
}

}  // namespace

void ReportRig(RigFindings findings, const OdometryConfig& config, Estimate& estimate) {
  estimate.wheels_fused = findings.wheels_fused;
  estimate.wheel_scale = findings.wheel_scale;
  if (!findings.imu_calibration) return;

  ImuCalibration& imu = estimate.imu_calibration.emplace(*std::move(findings.imu_calibration));
  if (imu.clock_offset_ns) {
    imu.clock_offset_ns = Shifted(*imu.clock_offset_ns, config.imu_clock_offset_ns);
  }
  if (imu.T_body_imu) imu.T_body_imu = config.T_body_sensor * *imu.T_body_imu;
  if (imu.undetermined_axis) {
    imu.undetermined_axis = config.T_body_sensor.linear() * *imu.undetermined_axis;
  }

  const auto complaint =
      std::ranges::find(estimate.warnings, WarningCode::kImuDisagrees, &Warning::code);
  if (imu.applied) {
    estimate.warnings.push_back(
        {WarningCode::kImuCalibrated, "the IMU was calibrated from the motion: " + Describe(imu) +
                                          "; put that in the configuration"});
  } else if (complaint != estimate.warnings.end()) {
    complaint->message += ". By the motion so far, " + Describe(imu);
  }
}

}  // namespace wayfix
