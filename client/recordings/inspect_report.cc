// An Inspection for a person and for a program.

#include <nlohmann/json.hpp>
#include <numbers>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/recordings/inspect.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

using Json = nlohmann::ordered_json;

std::string Summary(const Inspection::Series& series) {
  if (series.count == 0) return "0";
  std::string text =
      absl::StrFormat("%d, from stamp %s", series.count, FormatStamp(series.first_stamp_ns));
  if (series.rate_hz)
    absl::StrAppendFormat(&text, " for %.2f s at %.1f Hz", series.duration_s, *series.rate_hz);
  return text;
}

Json TimingJson(const Inspection::Series& series) {
  Json json = {{"first_stamp_ns", series.first_stamp_ns},
               {"duration_s", series.duration_s},
               {"gaps", series.gaps},
               {"out_of_order", series.out_of_order}};
  if (series.rate_hz) json["rate_hz"] = *series.rate_hz;
  return json;
}

Json PoseJson(const Pose& pose) {
  const Eigen::Vector3d at = pose.translation();
  const Eigen::Quaterniond turn(pose.linear());
  return {at.x(), at.y(), at.z(), turn.x(), turn.y(), turn.z(), turn.w()};
}

std::string OtherSensors(const Inspection& inspection) {
  std::string text;
  for (size_t i = 0; i < inspection.lidars.size(); ++i) {
    absl::StrAppendFormat(&text, "  scans of %s: %s\n", Quoted(inspection.info.lidars[i].name),
                          Summary(inspection.lidars[i]));
  }
  if (inspection.wheels.count > 0) text += "  wheel samples: " + Summary(inspection.wheels) + "\n";
  if (inspection.gnss.count > 0) text += "  GNSS fixes: " + Summary(inspection.gnss) + "\n";
  return text;
}

Json LidarsJson(const Inspection& inspection) {
  Json lidars = Json::array();
  for (size_t i = 0; i < inspection.lidars.size(); ++i) {
    const RecordingInfo::Lidar& lidar = inspection.info.lidars[i];
    Json json = {{"name", lidar.name},
                 {"scans", inspection.lidars[i].count},
                 {"timing", TimingJson(inspection.lidars[i])}};
    if (!lidar.topic.empty()) json.update({{"topic", lidar.topic}, {"frame", lidar.frame}});
    if (lidar.T_body_lidar) json["in_body"] = PoseJson(*lidar.T_body_lidar);
    lidars.push_back(std::move(json));
  }
  return lidars;
}

Json DetectedJson(const RecordingInfo& info) {
  Json json = {{"point_fields", info.point_fields}};
  for (const auto& [key, text] : std::initializer_list<std::pair<const char*, const std::string*>>{
           {"stamps", &info.stamps},
           {"point_times", &info.point_times},
           {"accel_unit", &info.accel_unit},
           {"gyro_unit", &info.gyro_unit},
           {"lidar_topic", &info.lidar_topic},
           {"imu_topic", &info.imu_topic},
           {"wheels", &info.wheels},
           {"gnss", &info.gnss},
           {"lidar_frame", &info.lidar_frame},
           {"imu_frame", &info.imu_frame},
           {"body_frame", &info.body_frame}}) {
    if (!text->empty()) json[key] = *text;
  }
  if (info.T_body_sensor) json["lidar_in_body"] = PoseJson(*info.T_body_sensor);
  if (info.T_sensor_imu) json["imu_in_lidar"] = PoseJson(*info.T_sensor_imu);
  if (info.T_body_imu) json["imu_in_body"] = PoseJson(*info.T_body_imu);
  if (info.T_body_wheels) json["wheels_in_body"] = PoseJson(*info.T_body_wheels);
  if (info.T_body_antenna) json["antenna_in_body"] = PoseJson(*info.T_body_antenna);
  if (info.imu_clock_skew_ns) json["imu_clock_skew_s"] = ToSeconds(*info.imu_clock_skew_ns);
  return json;
}

}  // namespace

std::vector<std::string> DescribeDetected(const RecordingInfo& info) {
  const auto topic = [](const std::string& name, const std::string& frame) {
    return name.empty() ? "" : absl::StrFormat("%s in frame %s; ", name, Quoted(frame));
  };
  const bool rig = !info.lidars.empty();
  std::vector<std::string> lines = {"format: " + info.format,
                                    "scans: " +
                                        (rig ? absl::StrFormat("%d LiDARs; ", info.lidars.size())
                                             : topic(info.lidar_topic, info.lidar_frame)) +
                                        "stamps: " + info.stamps,
                                    "point times: " + info.point_times,
                                    info.has_imu ? "IMU: " + topic(info.imu_topic, info.imu_frame) +
                                                       info.accel_unit + " and " + info.gyro_unit
                                                 : "IMU: none"};
  if (!info.wheels.empty()) lines.push_back("wheels: " + info.wheels);
  if (!info.gnss.empty()) lines.push_back("GNSS: " + info.gnss);
  const auto add_mounting = [&](const std::string& what, const std::string& frame,
                                const std::optional<Pose>& pose) {
    if (!pose) return;
    const Eigen::Vector3d at = pose->translation();
    lines.push_back(
        absl::StrFormat("%s: at %.3f %.3f %.3f m in %s, turned by %.1f degrees (%s)", what, at.x(),
                        at.y(), at.z(), frame.empty() ? "the body frame" : Quoted(frame),
                        LogSo3(pose->linear()).norm() * 180 / std::numbers::pi, info.mountings));
  };
  for (const RecordingInfo::Lidar& lidar : info.lidars) {
    const std::string what = "LiDAR " + Quoted(lidar.name);
    if (!lidar.T_body_lidar) lines.push_back(what + ": its mounting is not recorded");
    add_mounting(what, info.body_frame, lidar.T_body_lidar);
  }
  add_mounting("LiDAR mounting", info.body_frame, info.T_body_sensor);
  add_mounting("IMU mounting", info.lidar_frame, info.T_sensor_imu);
  if (info.has_imu) add_mounting("IMU mounting", info.body_frame, info.T_body_imu);
  add_mounting("wheel mounting", info.body_frame, info.T_body_wheels);
  add_mounting("antenna mounting", info.body_frame, info.T_body_antenna);
  return lines;
}

std::string ToText(const Inspection& inspection) {
  const Inspection::FirstScan& first = inspection.first_scan;
  std::string text = absl::StrFormat(
      "Holds\n  scans: %s\n  IMU samples: %s\n%s  first scan: %d points, %d valid; median range "
      "%.1f "
      "m, "
      "up to %.1f m%s\n  point fields: %s\n",
      Summary(inspection.scans), Summary(inspection.imu), OtherSensors(inspection), first.points,
      first.valid_points, first.median_range_m, first.max_range_m,
      first.time_span_s > 0 ? absl::StrFormat("; times span %.2f ms", first.time_span_s * 1e3) : "",
      absl::StrJoin(inspection.info.point_fields, " "));
  if (!inspection.info.topics.empty()) text += "Topics\n";
  for (const RecordingInfo::Topic& topic : inspection.info.topics) {
    absl::StrAppendFormat(&text, "  %-34s %-32s %8d\n", topic.name, topic.type, topic.messages);
  }
  absl::StrAppendFormat(&text, "Detected\n  %s\n",
                        absl::StrJoin(DescribeDetected(inspection.info), "\n  "));
  if (inspection.warnings.empty()) return text + "Nothing looks wrong.\n";
  return text + absl::StrFormat("Warnings\n  %s\n", absl::StrJoin(inspection.warnings, "\n  "));
}

std::string ToJson(const Inspection& inspection) {
  const Inspection::FirstScan& first = inspection.first_scan;
  Json json = {{"format", inspection.info.format},
               {"scans", inspection.scans.count},
               {"unreadable_scans", inspection.unreadable_scans},
               {"imu_samples", inspection.imu.count},
               {"wheel_samples", inspection.wheels.count},
               {"gnss_fixes", inspection.gnss.count}};
  json["first_scan"] = {
      {"points", first.points},           {"valid_points", first.valid_points},
      {"time_span_s", first.time_span_s}, {"median_range_m", first.median_range_m},
      {"max_range_m", first.max_range_m}, {"has_intensity", first.has_intensity}};
  json["scan_timing"] = TimingJson(inspection.scans);
  if (inspection.imu.count > 0) json["imu_timing"] = TimingJson(inspection.imu);
  if (inspection.wheels.count > 0) json["wheel_timing"] = TimingJson(inspection.wheels);
  if (inspection.gnss.count > 0) json["gnss_timing"] = TimingJson(inspection.gnss);
  if (!inspection.lidars.empty()) json["lidars"] = LidarsJson(inspection);
  json["detected"] = DetectedJson(inspection.info);
  Json& topics = json["topics"] = Json::array();
  for (const RecordingInfo::Topic& topic : inspection.info.topics) {
    topics.push_back({{"name", topic.name}, {"type", topic.type}, {"messages", topic.messages}});
  }
  json["warnings"] = inspection.warnings;
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace wayfix
