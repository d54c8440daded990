#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace wayfix {

// How to read a recording. What is left empty is detected.
struct RecordingOptions {
  bool imu = true;  // False leaves the IMU unread.
  // True reads wheel samples and GNSS fixes too, where the recording has them.
  bool wheels = false;
  bool gnss = false;
  // The LiDARs to read, by name. Empty: all that make up a rig.
  std::vector<std::string> lidars;
  int64_t gnss_clock_offset_ns = 0;  // As the IMU's, below.
  // Raises every point's elevation angle. KITTI's scans want 0.205.
  double elevation_offset_deg = 0;
  // What odometry will add to IMU stamps. It orders the events; samples keep their own stamps.
  int64_t imu_clock_offset_ns = 0;
  // IMU samples up to this long past the end of a sweep come before its scan.
  double imu_lead_s = 0;
  // Spaces the scans of a folder that has no stamps.
  double scan_rate_hz = 10;

  std::vector<std::string> lidar_topics;
  std::string imu_topic;
  std::string wheel_topic;
  std::string gnss_topic;
  // The frame of a bag's TF whose poses are wanted. Empty: base_link, or else the LiDAR's.
  std::string body_frame;

  std::string time_field;   // A point field, "SECONDS+FRACTION" for two of them, or "none".
  std::string time_unit;    // "s", "ms", "us" or "ns".
  std::string time_origin;  // "relative" to the scan's stamp, or "absolute".
  std::string accel_unit;   // "m/s2" or "g".
  std::string gyro_unit;    // "rad/s" or "deg/s".
};

}  // namespace wayfix
