#include "client/cli/rig_flags.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "client/cli/console.h"
#include "client/cli/text.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/base/unicode.h"
#include "proto/convert.h"

namespace wayfix::cli {
namespace {

using LidarConfigs = google::protobuf::RepeatedPtrField<v1::LidarConfig>;

// Null if there is none. A topic may be named without its leading slash.
v1::LidarConfig* LidarNamed(LidarConfigs& lidars, const std::string& name) {
  for (v1::LidarConfig& lidar : lidars) {
    if (absl::StripPrefix(lidar.name(), "/") == absl::StripPrefix(name, "/")) return &lidar;
  }
  return nullptr;
}

absl::Status CompleteLidars(const RecordingInfo& info, v1::SessionConfig& config) {
  LidarConfigs given;
  given.Swap(config.mutable_lidars());
  const auto take_given = [&given](const std::string& name) -> std::optional<v1::Pose> {
    v1::LidarConfig* const lidar = name.empty() ? nullptr : LidarNamed(given, name);
    if (lidar == nullptr) return std::nullopt;
    const v1::Pose mounting = lidar->mounting();
    lidar->clear_mounting();
    return mounting;
  };
  if (info.lidars.empty()) {
    std::optional<v1::Pose> mounting = take_given(info.lidar_name);
    if (!mounting && info.T_body_sensor) mounting = ToProto(*info.T_body_sensor);
    if (mounting && !config.has_sensor_mounting()) *config.mutable_sensor_mounting() = *mounting;
  } else if (config.has_sensor_mounting()) {
    return absl::InvalidArgumentError(
        "--sensor-mounting is for one LiDAR, and the recording has several: give each a "
        "--lidar-mounting, or choose one with --lidar");
  }
  for (const RecordingInfo::Lidar& lidar : info.lidars) {
    std::optional<v1::Pose> mounting = take_given(lidar.name);
    if (!mounting && lidar.T_body_lidar) mounting = ToProto(*lidar.T_body_lidar);
    if (!mounting) {
      return absl::InvalidArgumentError(absl::StrFormat(
          R"(%s has no mounting for the LiDAR %s: give --lidar-mounting "%s=x y z qx qy qz qw")",
          info.mountings, lidar.name, lidar.name));
    }
    v1::LidarConfig& added = *config.add_lidars();
    added.set_name(DisplayName(lidar.name));
    *added.mutable_mounting() = *mounting;
  }
  for (const v1::LidarConfig& lidar : given) {
    if (!lidar.has_mounting()) continue;
    PrintWarning("a mounting is given for '" + lidar.name() + "', but no such LiDAR is read");
  }
  return absl::OkStatus();
}

}  // namespace

void RigFlags::AddTo(const Command& command) {
  const Command group = command.Group("Several LiDARs, wheels and GNSS");
  group.Option("--lidar-mounting NAME=POSE", &lidar_mountings,
               "One of several LiDARs in the body frame; may be repeated");
  group.Option("--wheel-mounting POSE", &wheel_mounting,
               "What the wheels measure, in the body frame: on a car, the rear axle's middle");
  group.Option("--wheel-scale K", &wheel_scale, "True speed over wheel speed, to start from");
  group.Option("--antenna XYZ", &antenna, "The GNSS antenna in the body frame: \"x y z\"");
  group.Option("--gnss-clock-offset S", &gnss_clock_offset_s, "Seconds added to the fixes' stamps");
}

absl::Status RigFlags::ApplyTo(v1::SessionConfig& config) const {
  for (const std::string& text : lidar_mountings) {
    const size_t equals = text.rfind('=');
    if (equals == std::string::npos) {
      return absl::InvalidArgumentError("--lidar-mounting takes NAME=POSE, not " + text);
    }
    const std::string name = text.substr(0, equals);
    v1::LidarConfig* lidar = LidarNamed(*config.mutable_lidars(), name);
    if (lidar == nullptr) lidar = config.add_lidars();
    lidar->set_name(name);
    WAYFIX_ASSIGN_OR_RETURN(*lidar->mutable_mounting(),
                            ParsePose("the mounting of " + name, text.substr(equals + 1)));
  }
  if (!wheel_mounting.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(*config.mutable_wheels()->mutable_mounting(),
                            ParsePose("the wheels' mounting", wheel_mounting));
  }
  if (wheel_scale) config.mutable_wheels()->set_scale(*wheel_scale);
  if (!antenna.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(const std::vector<double> at,
                            ParseNumbers("the antenna", "x y z", antenna));
    *config.mutable_gnss()->mutable_antenna() = ToProto(Eigen::Vector3d(at.data()));
  }
  if (const auto offset_s = gnss_clock_offset_s) {
    if (!(std::abs(*offset_s) < ToSeconds(kMaxStampNs))) {
      return absl::InvalidArgumentError("the GNSS clock offset must be within 146 years");
    }
    config.mutable_gnss()->set_clock_offset_ns(ToNanoseconds(*offset_s));
  }
  return absl::OkStatus();
}

absl::Status CompleteMountings(const RecordingInfo& info, v1::SessionConfig& config) {
  WAYFIX_RETURN_IF_ERROR(CompleteLidars(info, config));
  const bool rig = !info.lidars.empty();
  WAYFIX_ASSIGN_OR_RETURN(const Pose T_body_lidar,
                          FromProto(rig ? config.lidars(0).mounting() : config.sensor_mounting()));
  // A bag's sensors keep their places relative to the LiDAR, wherever the user puts that.
  const std::optional<Pose>& recorded = rig ? info.lidars[0].T_body_lidar : info.T_body_sensor;
  const Pose T_body_recorded = info.topics.empty()
                                   ? Pose::Identity()
                                   : T_body_lidar * recorded.value_or(Pose::Identity()).inverse();

  const std::optional<Pose> T_body_imu =
      info.T_sensor_imu ? T_body_lidar * *info.T_sensor_imu : info.T_body_imu;
  if (T_body_imu && !config.imu().has_mounting()) {
    *config.mutable_imu()->mutable_mounting() = ToProto(*T_body_imu);
  }
  if (info.T_body_wheels && !config.wheels().has_mounting()) {
    *config.mutable_wheels()->mutable_mounting() = ToProto(T_body_recorded * *info.T_body_wheels);
  }
  if (info.T_body_antenna && !config.gnss().has_antenna()) {
    *config.mutable_gnss()->mutable_antenna() =
        ToProto(Eigen::Vector3d(T_body_recorded * info.T_body_antenna->translation()));
  }
  return absl::OkStatus();
}

}  // namespace wayfix::cli
