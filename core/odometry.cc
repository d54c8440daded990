#include "core/odometry.h"

#include <algorithm>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/odometry/checkpoint.h"
#include "core/odometry/intake/point_cleaner.h"
#include "core/odometry/lidar_rig.h"
#include "core/odometry/pipeline.h"

namespace wayfix {
namespace {

constexpr int kMaxThreads = 64;
constexpr double kMaxLeverM = 1000;

bool IsMounting(const Pose& pose) {
  return pose.translation().norm() <= kMaxLeverM && pose.linear().isUnitary(1e-4) &&
         pose.linear().determinant() > 0;
}

absl::Status CheckLidars(const std::vector<LidarConfig>& lidars) {
  if (lidars.size() > kMaxLidars) {
    return absl::InvalidArgumentError(
        absl::StrCat("a rig may have ", kMaxLidars, " LiDARs, not ", lidars.size()));
  }
  for (const LidarConfig& lidar : lidars) {
    if (lidar.name.empty() || lidar.name.size() > kMaxLidarNameBytes) {
      return absl::InvalidArgumentError(
          absl::StrCat("a LiDAR's name must have 1 to ", kMaxLidarNameBytes, " bytes"));
    }
    if (std::ranges::count(lidars, lidar.name, &LidarConfig::name) > 1) {
      return absl::InvalidArgumentError(absl::StrCat("two LiDARs are named ", Quoted(lidar)));
    }
    if (!IsMounting(lidar.T_body_lidar)) {
      return absl::InvalidArgumentError(absl::StrCat("the mounting of LiDAR ", Quoted(lidar),
                                                     " is not a rigid pose within ", kMaxLeverM,
                                                     " m of the body"));
    }
  }
  return absl::OkStatus();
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
  if (!IsMounting(config.T_body_wheels)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the wheels' mounting is not a rigid pose within ", kMaxLeverM, " m of the body"));
  }
  if (const double scale = config.wheel_scale.value_or(1); !(scale >= 0.5 && scale <= 2)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the wheel scale must be from 0.5 to 2, not ", scale));
  }
  WAYFIX_RETURN_IF_ERROR(CheckLidars(config.lidars));
  return CheckPointSettings(config);
}

absl::StatusOr<std::unique_ptr<Pipeline>> MakePipeline(const OdometryConfig& config) {
  WAYFIX_RETURN_IF_ERROR(Check(config));
  for (const MethodEntry& entry : Methods()) {
    if (entry.name != config.method) continue;
    auto pipeline = std::make_unique<Pipeline>(
        config.lidars.empty() ? config : MergedConfig(config), entry.make);
    WAYFIX_RETURN_IF_ERROR(pipeline->Start());
    return pipeline;
  }
  return absl::InvalidArgumentError(
      absl::StrCat("unknown method '", absl::CHexEscape(config.method.substr(0, 64)),
                   "'; choose one of: ", absl::StrJoin(MethodNames(), ", ")));
}

}  // namespace

absl::StatusOr<std::unique_ptr<Odometry>> Odometry::Create(const OdometryConfig& config) {
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Pipeline> pipeline, MakePipeline(config));
  if (config.lidars.empty()) return pipeline;
  return std::make_unique<LidarRig>(config, std::move(pipeline));
}

absl::StatusOr<std::unique_ptr<Odometry>> Odometry::Restore(const OdometryConfig& config,
                                                            std::string_view checkpoint) {
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Pipeline> pipeline, MakePipeline(config));
  if (!config.lidars.empty()) {
    auto rig = std::make_unique<LidarRig>(config, std::move(pipeline));
    WAYFIX_RETURN_IF_ERROR(rig->Load(checkpoint));
    return rig;
  }
  WAYFIX_ASSIGN_OR_RETURN(Archive archive, CheckpointReader(checkpoint, config.method));
  WAYFIX_RETURN_IF_ERROR(pipeline->Load(archive));
  return pipeline;
}

std::vector<std::string> MethodNames() {
  std::vector<std::string> names;
  for (const MethodEntry& entry : Methods()) names.emplace_back(entry.name);
  return names;
}

}  // namespace wayfix
