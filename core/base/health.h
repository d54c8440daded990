#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace wayfix {

// From best to worst, after the first.
enum class TrackingState {
  kInitializing,  // The map is too young to check poses against, or the world is being levelled.
  kTracking,
  kDegraded,  // The pose is usable but partly predicted. The warnings say why.
  kLost,      // The pose is not to be trusted until it is found again in the map, or reset.
};

enum class WarningCode {
  kInvalidPoints,     // Points that were not finite, at the origin or absurdly far were dropped.
  kNoPointTimes,      // The scan was not deskewed.
  kStrayPointTimes,   // Points with impossible times were dropped, or all times were ignored.
  kNoIntensity,       // A method that wants intensity ran on geometry alone.
  kTooFewPoints,      // The pose is a prediction, and the map is untouched.
  kScanGap,           // Much more time than usual has passed since the previous scan.
  kWeakGeometry,      // The scene leaves some directions of motion free.
  kPoorMatch,         // The scan fits the map badly.
  kImuMissing,        // The IMU is late, has gaps or has stopped.
  kImuUnits,          // Readings look like g or deg/s.
  kImuStuck,          // Readings do not change.
  kImuClockSkew,      // IMU stamps are far from scan stamps.
  kImuDisagrees,      // IMU and LiDAR see different motion: check the mounting.
  kMissesAtMaxRange,  // Rays that met nothing are reported at the greatest range, and were dropped.
  kSplitSweeps,       // Each scan holds only a part of a sweep.
  kUndistortedPoints,  // The points have times, but were measured at one instant or are deskewed.
  kImuBursts,          // IMU samples share stamps, or come in bursts, and were spaced evenly.
  kImuWithoutGravity,  // Gravity has been taken out of the accelerations.
  kWrongFrame,         // The points are in a world frame, not in the sensor's.
  kPointUnit,          // The coordinates are not in metres.
  kPlanarScan,         // The points come from a 2D scanner.
  kMovingWithSensor,   // Something in view moves with the sensor, and was left out.
  kClockStep,          // A sensor's clock was set. Stamps are in the new time from here on.
  kLidarSilent,        // One of several LiDARs sends nothing of use. The others go on.
  kLidarReturned,      // A LiDAR that was silent is in use again. Given once.
  kLidarDisagrees,     // One of several LiDARs is left out: check its clock and its mounting.
  kWheelsMissing,      // Wheel samples are late, have gaps or have stopped.
  kWheelSlip,          // The wheels and the other sensors see different motion.
  kWheelsStuck,        // The wheel speed stays the same, or zero, while the true speed does not.
  kWheelUnits,         // Wheel readings have another unit, such as km/h, or the wrong sign.
  kWheelClockSkew,     // Wheel stamps are not on the LiDAR's clock.
  kImuCalibrated,      // The IMU is used with a clock offset or rotation found from the motion.
  kGnssMissing,        // Fixes have stopped, and odometry bridges the outage.
  kGnssInvalid,        // Fixes hold no position, such as zeros, and were left out.
  kGnssRejected,       // Fixes jump away from odometry, as reflections do, and were left out.
  kGnssClockSkew,      // GNSS stamps are not on the LiDAR's clock.
  kGnssDisagrees,      // Fixes keep describing another path than odometry, or than the map.
};

struct Warning {
  WarningCode code;
  std::string message;  // The cause, with figures, for a person.
};

// How well a scan fitted the map.
struct MatchQuality {
  uint32_t points_used = 0;  // Points that registration tried to match.
  double inlier_ratio = 0;   // The share of them that matched.
  double rms_residual_m = 0;
  uint32_t iterations = 0;
};

// Wall-clock seconds spent on one scan. Poses never depend on them.
struct StageTimes {
  double prepare_s = 0;
  double register_s = 0;
  double map_s = 0;
};

}  // namespace wayfix
