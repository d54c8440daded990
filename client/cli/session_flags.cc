#include "client/cli/session_flags.h"

#include <yaml-cpp/yaml.h>

#include <cerrno>
#include <cmath>
#include <cstring>
#include <fstream>
#include <set>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/text.h"
#include "core/base/status.h"
#include "core/base/text_encoding.h"
#include "core/base/time.h"

namespace wayfix::cli {
namespace {

constexpr size_t kMaxConfigBytes = 1 << 20;

absl::StatusOr<std::string> ReadText(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string bytes(kMaxConfigBytes, '\0');
  file.read(bytes.data(), kMaxConfigBytes);
  if (file) return absl::InvalidArgumentError("a configuration must be smaller than 1 MiB");
  if (!file.eof()) return absl::NotFoundError(std::strerror(errno));
  bytes.resize(file.gcount());
  return DecodeText(bytes);
}

// A single value, or a list of them with spaces between.
absl::StatusOr<std::string> TextOf(const std::string& key, const YAML::Node& value) {
  if (value.IsScalar()) return value.Scalar();
  if (!value.IsSequence()) return absl::InvalidArgumentError(key + " needs a value");
  return absl::StrJoin(value.as<std::vector<std::string>>(), " ");
}

absl::Status ReadNumber(const std::string& key, const std::string& text,
                        std::optional<double>& number) {
  if (absl::SimpleAtod(text, &number.emplace())) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat("%s must be a number, not '%s'", key, text));
}

// Appends NAME=VALUE for each entry.
absl::Status ReadPairs(const std::string& key, const YAML::Node& options,
                       std::vector<std::string>& pairs) {
  if (!options.IsMap() && !options.IsNull()) {
    return absl::InvalidArgumentError(key + " must hold lines of the form 'name: value'");
  }
  for (const auto& entry : options) {
    const auto name = entry.first.as<std::string>();
    WAYFIX_ASSIGN_OR_RETURN(const std::string value, TextOf(name, entry.second));
    pairs.push_back(absl::StrFormat("%s=%s", name, value));
  }
  return absl::OkStatus();
}

absl::Status ReadKey(const std::string& key, const YAML::Node& value, SessionFlags& flags) {
  if (key == "options") return ReadPairs(key, value, flags.options);
  if (key == "lidar_mountings") return ReadPairs(key, value, flags.rig.lidar_mountings);
  if (bool calibrate = true; key == "calibrate_imu") {
    const bool valid = YAML::convert<bool>::decode(value, calibrate);
    flags.no_imu_calibration = !calibrate;
    return valid ? absl::OkStatus() : absl::InvalidArgumentError(key + " must be true or false");
  }
  if (key == "estimate_elevation") {
    if (YAML::convert<bool>::decode(value, flags.estimate_elevation)) return absl::OkStatus();
    return absl::InvalidArgumentError("estimate_elevation must be true or false");
  }
  const std::map<std::string, std::string*> texts = {{"method", &flags.method},
                                                     {"sensor_mounting", &flags.sensor_mounting},
                                                     {"imu_mounting", &flags.imu_mounting},
                                                     {"wheel_mounting", &flags.rig.wheel_mounting},
                                                     {"antenna", &flags.rig.antenna},
                                                     {"point_unit", &flags.points.unit},
                                                     {"crop_box", &flags.points.crop_box}};
  const std::map<std::string, std::optional<double>*> numbers = {
      {"threads", &flags.threads},
      {"imu_clock_offset_s", &flags.imu_clock_offset_s},
      {"wheel_scale", &flags.rig.wheel_scale},
      {"gnss_clock_offset_s", &flags.rig.gnss_clock_offset_s},
      {"elevation_offset_deg", &flags.elevation_offset_deg},
      {"min_range_m", &flags.points.min_range_m},
      {"max_range_m", &flags.points.max_range_m}};
  if (!texts.contains(key) && !numbers.contains(key)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "unknown key '%s'; the keys are method, options (which holds the method's own), threads, "
        "sensor_mounting, imu_mounting, imu_clock_offset_s, point_unit, min_range_m, max_range_m, "
        "crop_box, estimate_elevation, elevation_offset_deg, calibrate_imu, lidar_mountings, "
        "wheel_mounting, "
        "wheel_scale, antenna and gnss_clock_offset_s",
        key));
  }
  WAYFIX_ASSIGN_OR_RETURN(const std::string text, TextOf(key, value));
  if (numbers.contains(key)) return ReadNumber(key, text, *numbers.at(key));
  *texts.at(key) = text;
  return absl::OkStatus();
}

absl::Status Apply(const SessionFlags& flags, v1::SessionConfig& config) {
  if (!flags.method.empty()) config.set_method(flags.method);
  for (const std::string& option : flags.options) {
    const size_t equals = option.find('=');
    if (equals == std::string::npos) {
      return absl::InvalidArgumentError("--option takes NAME=VALUE, not " + option);
    }
    (*config.mutable_options())[option.substr(0, equals)] = option.substr(equals + 1);
  }
  if (const auto threads = flags.threads) {
    if (!(*threads >= 1 && *threads <= 64 && *threads == std::rint(*threads))) {
      return absl::InvalidArgumentError("threads must be a whole number from 1 to 64");
    }
    config.set_threads(static_cast<uint32_t>(*threads));
  }
  if (!flags.sensor_mounting.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(*config.mutable_sensor_mounting(),
                            ParsePose("the sensor's mounting", flags.sensor_mounting));
  }
  if (!flags.imu_mounting.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(*config.mutable_imu()->mutable_mounting(),
                            ParsePose("the IMU's mounting", flags.imu_mounting));
  }
  if (const auto offset_s = flags.imu_clock_offset_s) {
    if (!(std::abs(*offset_s) < ToSeconds(kMaxStampNs))) {
      return absl::InvalidArgumentError("the IMU's clock offset must be within 146 years");
    }
    config.mutable_imu()->set_clock_offset_ns(ToNanoseconds(*offset_s));
  }
  if (!flags.estimate_elevation) config.mutable_points()->set_elevation_calibrated(true);
  if (flags.no_imu_calibration) config.mutable_imu()->set_calibrated(true);
  WAYFIX_RETURN_IF_ERROR(flags.rig.ApplyTo(config));
  return flags.points.ApplyTo(*config.mutable_points());
}

absl::Status ApplyFile(const std::string& path, v1::SessionConfig& config,
                       RecordingFlags& recording) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string text, ReadText(path));
  SessionFlags flags;
  try {
    const YAML::Node root = YAML::Load(text);
    if (!root.IsMap() && !root.IsNull()) {
      return absl::InvalidArgumentError("expected lines of the form 'key: value'");
    }
    std::set<std::string> seen;
    for (const auto& entry : root) {
      const auto key = entry.first.as<std::string>();
      if (!seen.insert(key).second) return absl::InvalidArgumentError(key + " is given twice");
      WAYFIX_RETURN_IF_ERROR(ReadKey(key, entry.second, flags));
    }
  } catch (const YAML::Exception& error) {
    return absl::InvalidArgumentError(
        absl::StrFormat("line %d: %s", error.mark.line + 1, error.msg));
  }
  if (!recording.elevation_offset_deg) recording.elevation_offset_deg = flags.elevation_offset_deg;
  return Apply(flags, config);
}

}  // namespace

void SessionFlags::AddTo(const Command& command) {
  const Command group = command.Group("Odometry");
  group.Option("--method NAME", &method, "adaptive (default), inc-dlom, ectlo, dlo, glo or igicp");
  group.Option("--option NAME=VALUE", &options, "An option of the method; may be repeated");
  group.Option("--threads N", &threads, "More lower the latency, and never change a pose");
  group.Option("--sensor-mounting POSE", &sensor_mounting,
               "The LiDAR in the body frame: \"x y z qx qy qz qw\"");
  group.Option("--imu-mounting POSE", &imu_mounting, "The IMU in the body frame");
  group.Option("--imu-clock-offset S", &imu_clock_offset_s, "Seconds added to IMU stamps");
  group.Option("--no-imu-calibration", &no_imu_calibration,
               "Leave out an IMU that disagrees with the LiDAR, and do not calibrate it");
  group.Option("--config FILE", &config_file,
               "YAML with these settings, the points' and the rig's; flags override it");
  points.AddTo(command);
  rig.AddTo(command);
}

absl::StatusOr<v1::SessionConfig> SessionFlags::Load(RecordingFlags& recording) const {
  v1::SessionConfig config;
  if (!config_file.empty()) {
    if (const absl::Status read = ApplyFile(config_file, config, recording); !read.ok()) {
      return absl::Status(read.code(), absl::StrFormat("%s: %s", config_file, read.message()));
    }
  }
  WAYFIX_RETURN_IF_ERROR(Apply(*this, config));
  return config;
}

}  // namespace wayfix::cli
