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

namespace wayfix {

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
};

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

  // Takes the scan as the driver gave it, NaN and all. Refuses one whose stamp is not later than
  // the last, or whose arrays differ in length. With too few points the result is a prediction,
  // and so it is for a part of a split sweep that does not complete it.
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
