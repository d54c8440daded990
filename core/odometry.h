#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/options.h"
#include "core/estimate.h"
#include "core/scan/cloud.h"
#include "core/scan/imu.h"
#include "core/scan/wheels.h"

namespace wayfix {

inline constexpr size_t kMaxLidars = 8;
inline constexpr size_t kMaxLidarNameBytes = 128;

// One of several LiDARs.
struct LidarConfig {
  std::string name;  // For warnings. Not empty, and unlike the others'.
  Pose T_body_lidar = Pose::Identity();
};

struct OdometryConfig {
  std::string method = "adaptive";  // One of MethodNames().
  OptionValues options;             // The method's own; see docs/methods.md.
  Pose T_body_sensor = Pose::Identity();
  std::optional<Pose> T_body_imu;   // Absent: the IMU shares the LiDAR's frame.
  int64_t imu_clock_offset_ns = 0;  // Added to IMU stamps to put them on the LiDAR's clock.
  int threads = 1;                  // 1 to 64. More lower the latency, and never change a pose.
  // Keeps what leaves the working map for TakeRetired, which must then be called after each scan.
  bool keep_retired = false;

  // What the points' coordinates are multiplied by to give metres. Absent: it is detected.
  std::optional<double> metres_per_unit;
  // Points nearer than the least or further than the greatest range are dropped, and so are those
  // inside the box, which is in the sensor frame. All are in metres.
  double min_range_m = 0;
  std::optional<double> max_range_m;
  std::optional<Eigen::AlignedBox3d> crop_box;
  // Whether `adaptive` estimates the beams' common elevation error. Turn it off for points that
  // have been corrected by a known angle.
  bool estimate_elevation = true;

  // All LiDARs of a rig that has several, on one clock; see docs/rig.md. With these, T_body_sensor
  // is not used, an IMU without a mounting is in the body frame, and the ranges and the box above
  // hold in each LiDAR's own frame.
  std::vector<LidarConfig> lidars;
  // The frame whose motion the wheels measure: on a car, the middle of the rear axle.
  Pose T_body_wheels = Pose::Identity();
  // Where learning Estimate::wheel_scale starts, from 0.5 to 2. Absent: wheels wait until it is
  // learnt.
  std::optional<double> wheel_scale;
  // Whether `adaptive` finds the clock offset and rotation of an IMU that disagrees with the LiDAR.
  // Otherwise such an IMU is left out.
  bool calibrate_imu = true;
};

// The frame that scans are seen from: T_body_sensor, or with `lidars` the body's axes at the mean
// of their positions.
Pose SensorMounting(const OdometryConfig& config);

struct MapSize {
  size_t cells = 0;  // Voxels or points, whichever the method keeps.
  size_t bytes = 0;
};

// One vehicle's odometry. The same calls in the same order give the same poses, also across Save
// and Restore. The world's origin is the body at the first scan; a method that fuses an IMU turns
// the world's z axis up. Not thread-safe.
class Odometry {
 public:
  // Refuses an unknown method or option, or a value out of range, by name.
  static absl::StatusOr<std::unique_ptr<Odometry>> Create(const OdometryConfig& config);
  // Goes on from Save(). DataLoss if the bytes are damaged; FailedPrecondition if they come from a
  // newer format or another method.
  static absl::StatusOr<std::unique_ptr<Odometry>> Restore(const OdometryConfig& config,
                                                           std::string_view checkpoint);
  virtual ~Odometry() = default;

  // Add the samples up to and just past the end of a sweep before its scan. Refuses a sample that
  // is not finite, is earlier than the last or is a copy of it. Samples that are stamped in bursts
  // are spaced evenly.
  virtual absl::Status AddImu(const ImuSample& sample) = 0;

  // As with the IMU, add the samples up to and just past the end of a sweep before its scan.
  // Refuses a sample that is not finite, or has the stamp of the last. Only `adaptive` uses them.
  virtual absl::Status AddWheels(const WheelSample& /*sample*/) {
    return absl::UnimplementedError("this odometry takes no wheel samples");
  }

  // Takes the scan as the driver gave it, NaN and all. Refuses one whose stamp is not later than
  // the last, or whose arrays differ in length. With too few points the result is a prediction,
  // and so it is for a part of a split sweep that does not complete it.
  //
  // With several LiDARs, give the scans as they come, each with its Scan::lidar. Stamps must rise
  // for each LiDAR alone. Every scan gets an estimate, later than the one before. The sweeps are
  // merged: about one scan in each round gets a measured pose, and the others get predictions.
  //
  // A refusal changes no pose. But if a sensor's next stamp follows on from a refused one, its
  // clock has stepped: odometry goes on, stamps estimates in the LiDAR's new time, and warns once
  // with kClockStep. See "Clock steps" in docs/input.md.
  virtual absl::StatusOr<Estimate> Process(const Scan& scan) = 0;

  // The predicted pose at the newest IMU sample. Absent until a scan has been processed, and while
  // no sample is newer than the last pose.
  virtual std::optional<Estimate> PredictAtImu() const = 0;

  // Forgets the map and the motion. The next scan's pose is `T_world_body`, and it may have any
  // stamp.
  virtual void Reset(const Pose& T_world_body) = 0;

  // The working map in the world frame, without moving objects where the method finds them.
  virtual MapCloud Snapshot() const = 0;
  // What has left the working map since the last call; see OdometryConfig::keep_retired.
  virtual MapCloud TakeRetired() = 0;
  virtual MapSize map_size() const = 0;

  // The scan just processed, thinned and deskewed, in the body frame at its estimate's stamp.
  // Empty if that estimate was a prediction.
  virtual Cloud DeskewedScan() const = 0;

  // The whole state, with a format version and a checksum.
  virtual std::string Save() const = 0;
};

// The default comes first.
std::vector<std::string> MethodNames();

}  // namespace wayfix
