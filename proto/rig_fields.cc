#include "proto/rig_fields.h"

#include "absl/strings/str_cat.h"
#include "core/base/status.h"

namespace wayfix {

absl::StatusOr<Pose> ReadMounting(const std::string& name, const v1::Pose& pose) {
  absl::StatusOr<Pose> result = FromProto(pose);
  if (result.ok()) return result;
  return absl::InvalidArgumentError(absl::StrCat(name, ": ", result.status().message()));
}

void WriteRigConfig(const OdometryConfig& config, v1::SessionConfig& message) {
  for (const LidarConfig& lidar : config.lidars) {
    v1::LidarConfig& added = *message.add_lidars();
    added.set_name(lidar.name);
    *added.mutable_mounting() = ToProto(lidar.T_body_lidar);
  }
  if (!config.T_body_wheels.matrix().isIdentity(0)) {
    *message.mutable_wheels()->mutable_mounting() = ToProto(config.T_body_wheels);
  }
  if (config.wheel_scale) message.mutable_wheels()->set_scale(*config.wheel_scale);
  message.mutable_imu()->set_calibrated(!config.calibrate_imu);
}

absl::Status ReadRigConfig(const v1::SessionConfig& message, OdometryConfig& config) {
  if (static_cast<size_t>(message.lidars_size()) > kMaxLidars) {
    return absl::InvalidArgumentError(absl::StrCat("lidars: there may be at most ", kMaxLidars));
  }
  for (const v1::LidarConfig& lidar : message.lidars()) {
    const std::string name = absl::StrCat("lidars[", config.lidars.size(), "].mounting");
    WAYFIX_ASSIGN_OR_RETURN(const Pose T_body_lidar, ReadMounting(name, lidar.mounting()));
    config.lidars.push_back({lidar.name(), T_body_lidar});
  }
  WAYFIX_ASSIGN_OR_RETURN(config.T_body_wheels,
                          ReadMounting("wheels.mounting", message.wheels().mounting()));
  if (message.wheels().has_scale()) config.wheel_scale = message.wheels().scale();
  config.calibrate_imu = !message.imu().calibrated();
  return absl::OkStatus();
}

void WriteRigState(const Estimate& estimate, v1::Estimate& message) {
  for (const LidarHealth& lidar : estimate.lidars) {
    v1::LidarHealth& added = *message.add_lidars();
    added.set_in_use(lidar.in_use);
    added.set_silent_s(static_cast<float>(lidar.silent_s));
  }
  message.set_wheels_fused(estimate.wheels_fused);
  if (estimate.wheel_scale) message.set_wheel_scale(*estimate.wheel_scale);
  if (!estimate.imu_calibration) return;
  const ImuCalibration& found = *estimate.imu_calibration;
  v1::ImuCalibration& calibration = *message.mutable_imu_calibration();
  if (found.clock_offset_ns) calibration.set_clock_offset_ns(*found.clock_offset_ns);
  if (found.T_body_imu) *calibration.mutable_mounting() = ToProto(*found.T_body_imu);
  if (found.undetermined_axis)
    *calibration.mutable_undetermined_axis() = ToProto(*found.undetermined_axis);
  calibration.set_clock_sigma_s(static_cast<float>(found.clock_sigma_s));
  calibration.set_rotation_sigma_deg(static_cast<float>(found.rotation_sigma_deg));
  calibration.set_applied(found.applied);
}

absl::Status ReadRigState(const v1::Estimate& message, Estimate& estimate) {
  for (const v1::LidarHealth& lidar : message.lidars()) {
    estimate.lidars.push_back({lidar.in_use(), lidar.silent_s()});
  }
  estimate.wheels_fused = message.wheels_fused();
  if (message.has_wheel_scale()) estimate.wheel_scale = message.wheel_scale();
  if (!message.has_imu_calibration()) return absl::OkStatus();
  const v1::ImuCalibration& calibration = message.imu_calibration();
  ImuCalibration& found = estimate.imu_calibration.emplace();
  if (calibration.has_clock_offset_ns()) found.clock_offset_ns = calibration.clock_offset_ns();
  if (calibration.has_mounting()) {
    WAYFIX_ASSIGN_OR_RETURN(found.T_body_imu, FromProto(calibration.mounting()));
  }
  if (calibration.has_undetermined_axis())
    found.undetermined_axis = FromProto(calibration.undetermined_axis());
  found.clock_sigma_s = calibration.clock_sigma_s();
  found.rotation_sigma_deg = calibration.rotation_sigma_deg();
  found.applied = calibration.applied();
  return absl::OkStatus();
}

}  // namespace wayfix
