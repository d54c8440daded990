#include "core/odometry.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/odometry/checkpoint.h"
#include "core/odometry/intake/point_cleaner.h"
#include "core/odometry/pipeline.h"

namespace wayfix {
namespace {

constexpr int kMaxThreads = 64;
constexpr double kMaxLeverM = 1000;

bool IsMounting(const Pose& pose) {
  return pose.translation().norm() <= kMaxLeverM && pose.linear().isUnitary(1e-4) &&
         pose.linear().determinant() > 0;
}

absl::Status Check(const OdometryConfig& config) {
  if (config.threads < 1 || config.threads > kMaxThreads) {
    return absl::InvalidArgumentError(
        absl::StrCat("threads must be from 1 to ", kMaxThreads, ", not ", config.threads));
  }
  if (!IsMounting(config.T_body_sensor) ||
      !IsMounting(config.T_body_imu.value_or(Pose::Identity()))) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a sensor or IMU mounting is not a rigid pose within ", kMaxLeverM, " m of the body"));
  }
  if (!IsValidStamp(config.imu_clock_offset_ns)) {
    return absl::InvalidArgumentError("the IMU clock offset is more than 146 years");
  }
  return CheckPointSettings(config);
}

absl::StatusOr<std::unique_ptr<Pipeline>> MakePipeline(const OdometryConfig& config) {
  WAYFIX_RETURN_IF_ERROR(Check(config));
  for (const MethodEntry& entry : Methods()) {
    if (entry.name != config.method) continue;
    auto pipeline = std::make_unique<Pipeline>(config, entry.make);
    WAYFIX_RETURN_IF_ERROR(pipeline->Start());
    return pipeline;
  }
  return absl::InvalidArgumentError(
      absl::StrCat("unknown method '", absl::CHexEscape(config.method.substr(0, 64)),
                   "'; choose one of: ", absl::StrJoin(MethodNames(), ", ")));
}

}  // namespace

absl::StatusOr<std::unique_ptr<Odometry>> Odometry::Create(const OdometryConfig& config) {
  return MakePipeline(config);
}

absl::StatusOr<std::unique_ptr<Odometry>> Odometry::Restore(const OdometryConfig& config,
                                                            std::string_view checkpoint) {
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Pipeline> pipeline, MakePipeline(config));
  WAYFIX_ASSIGN_OR_RETURN(Archive archive, CheckpointReader(checkpoint, config.method));
  WAYFIX_RETURN_IF_ERROR(pipeline->Load(archive));
  return pipeline;
}

Pose SensorMounting(const OdometryConfig& config) {
  if (config.lidars.empty()) return config.T_body_sensor;
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const LidarConfig& lidar : config.lidars) sum += lidar.T_body_lidar.translation();
  return MakePose(Eigen::Matrix3d::Identity(), sum / static_cast<double>(config.lidars.size()));
}

std::vector<std::string> MethodNames() {
  std::vector<std::string> names;
  for (const MethodEntry& entry : Methods()) names.emplace_back(entry.name);
  return names;
}

}  // namespace wayfix
