#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "client/recordings/options.h"
#include "core/geometry/se3.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/scan/cloud.h"
#include "core/scan/imu.h"
#include "core/scan/wheels.h"

namespace wayfix {

// What is known of a recording once it is open. Descriptions are for a person.
struct RecordingInfo {
  struct Topic {
    std::string name;
    std::string type;
    uint64_t messages = 0;
  };
  struct Lidar {
    std::string name;          // Its folder or topic, or its frame where a topic has several.
    std::string topic, frame;  // Empty unless it is in a bag.
    std::optional<Pose> T_body_lidar;
  };

  std::string format;
  // For a progress bar: damaged messages and merged Livox messages make the true count smaller.
  uint64_t expected_scans = 0;
  bool has_imu = false;
  std::string wheels, gnss;  // The file or topic. Empty where there is none, or it is not read.
  // Empty unless there are several. Then Scan::lidar counts them, and what follows about one LiDAR
  // is about the first.
  std::vector<Lidar> lidars;
  std::string lidar_name;  // Of the only one that is read, if it has a name.

  std::string mountings;              // Where these come from: /tf_static, /tf or mountings.txt.
  std::optional<Pose> T_body_sensor;  // Absent if there are `lidars`.
  std::optional<Pose>
      T_sensor_imu;                // A bag's. Odometry's T_body_imu is the LiDAR's mounting * this.
  std::optional<Pose> T_body_imu;  // A folder's.
  std::optional<Pose> T_body_wheels, T_body_antenna;

  std::vector<Topic> topics;  // This and the names below are empty unless it is a bag.
  std::string lidar_topic, imu_topic;
  std::string lidar_frame, imu_frame, body_frame;

  std::vector<std::string> point_fields;
  std::string stamps;                 // Where the scans' stamps come from.
  std::string point_times;            // Their field, unit and origin, or why there are none.
  std::string accel_unit, gyro_unit;  // As recorded; events are always in SI units.
  // What to add to IMU stamps, roughly, when the two clocks are evidently apart.
  std::optional<int64_t> imu_clock_skew_ns;
};

// Scans are as the driver gave them, NaN and all, with point times as offsets from the stamp.
using RecordingEvent = std::variant<Scan, ImuSample, WheelSample, GnssFix>;

// A folder of scans, a bag or a single cloud, read as a stream. Not thread-safe.
//
//   WAYFIX_ASSIGN_OR_RETURN(auto recording, Recording::Open(path, {}));
//   while (true) {
//     WAYFIX_ASSIGN_OR_RETURN(std::optional<RecordingEvent> event, recording->Next());
//     if (!event) break;
//     if (const Scan* scan = std::get_if<Scan>(&*event)) ...
//   }
class Recording {
 public:
  // Reads as far as the first scan. Errors name the file and the cause.
  static absl::StatusOr<std::unique_ptr<Recording>> Open(const std::filesystem::path& path,
                                                         const RecordingOptions& options);
  virtual ~Recording() = default;

  virtual const RecordingInfo& info() const = 0;

  // The next event, or nothing at the end. Scans come in the order of their stamps. The samples and
  // fixes up to and just past the end of a sweep come before its scan, as Odometry wants them. If
  // the clocks are apart, samples still keep pace with the scans. An error is about one scan, and a
  // further call goes on with the next.
  virtual absl::StatusOr<std::optional<RecordingEvent>> Next() = 0;

  // What the user should be told, such as that a bag was cut short. Each is returned once; call it
  // after Open and at the end, or more often.
  virtual std::vector<std::string> TakeWarnings() = 0;
};

// A few lines that tell a person what was detected: format, topics, times, units and mountings.
std::vector<std::string> DescribeDetected(const RecordingInfo& info);

}  // namespace wayfix
