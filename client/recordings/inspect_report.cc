// An Inspection for a person and for a program.

#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/recordings/inspect.h"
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

Json DetectedJson(const RecordingInfo& info) {
  Json json = {{"point_fields", info.point_fields}};
  for (const auto& [key, text] : std::initializer_list<std::pair<const char*, const std::string*>>{
           {"stamps", &info.stamps},
           {"point_times", &info.point_times},
           {"accel_unit", &info.accel_unit},
           {"gyro_unit", &info.gyro_unit},
           {"lidar_topic", &info.lidar_topic},
           {"imu_topic", &info.imu_topic},
           {"lidar_frame", &info.lidar_frame},
           {"imu_frame", &info.imu_frame},
           {"body_frame", &info.body_frame}}) {
    if (!text->empty()) json[key] = *text;
  }
  if (info.T_body_sensor) json["lidar_in_body"] = PoseJson(*info.T_body_sensor);
  if (info.T_sensor_imu) json["imu_in_lidar"] = PoseJson(*info.T_sensor_imu);
  if (info.imu_clock_skew_ns) json["imu_clock_skew_s"] = ToSeconds(*info.imu_clock_skew_ns);
  return json;
}

}  // namespace

std::string ToText(const Inspection& inspection) {
  const Inspection::FirstScan& first = inspection.first_scan;
  std::string text = absl::StrFormat(
      "Holds\n  scans: %s\n  IMU samples: %s\n  first scan: %d points, %d valid; median range %.1f "
      "m, "
      "up to %.1f m%s\n  point fields: %s\n",
      Summary(inspection.scans), Summary(inspection.imu), first.points, first.valid_points,
      first.median_range_m, first.max_range_m,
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
               {"imu_samples", inspection.imu.count}};
  json["first_scan"] = {
      {"points", first.points},           {"valid_points", first.valid_points},
      {"time_span_s", first.time_span_s}, {"median_range_m", first.median_range_m},
      {"max_range_m", first.max_range_m}, {"has_intensity", first.has_intensity}};
  json["scan_timing"] = TimingJson(inspection.scans);
  if (inspection.imu.count > 0) json["imu_timing"] = TimingJson(inspection.imu);
  json["detected"] = DetectedJson(inspection.info);
  Json& topics = json["topics"] = Json::array();
  for (const RecordingInfo::Topic& topic : inspection.info.topics) {
    topics.push_back({{"name", topic.name}, {"type", topic.type}, {"messages", topic.messages}});
  }
  json["warnings"] = inspection.warnings;
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace wayfix
