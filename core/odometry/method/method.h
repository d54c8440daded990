#pragma once

#include <optional>
#include <vector>

#include "core/base/health.h"
#include "core/estimate.h"
#include "core/geometry/se3.h"
#include "core/scan/cloud.h"
#include "core/scan/imu.h"
#include "core/scan/wheels.h"

namespace wayfix {

class Archive;
class Workers;

// A scan that passed the checks which all methods share: it is later than the previous one, and
// has at least kMinSweepPoints points, all finite, off the origin and within kMaxRangeM.
struct Sweep {
  int64_t stamp_ns = 0;
  const Cloud& points;
  // The span of points.offset_s. Both are zero when the times are absent or of no use.
  float begin_s = 0;
  float end_s = 0;
  uint32_t measured_points = 0;  // See Scan.

  bool timed() const { return end_s > begin_s; }
};

inline constexpr size_t kMinSweepPoints = 50;

// How a sweep, at the pose that was found for it, lies on the planes of a map.
struct MatchEvidence {
  double inlier_share = 1;  // The share of its points that lie on a plane.
  // Of the points that meet a plane, the share that lie on it, along the direction where that share
  // is lowest. Each point counts by the squared cosine between its plane's normal and the
  // direction.
  double least_agreement = 1;
  // The share of its points that lie on a plane which faces the direction that fewest planes face.
  // A method that reports every weak direction itself leaves it at 1.
  double least_support = 1;
  // A reservation of the method's own about a match that it used.
  std::optional<Warning> doubt;
};

// A method's answer to one sweep. The map frame is the sensor's frame at the first SensorEstimate.
struct SensorEstimate {
  int64_t stamp_ns = 0;  // The instant at which the pose holds.
  Pose T_map_sensor = Pose::Identity();
  std::optional<Vector6d> twist;          // In the sensor frame.
  std::optional<Matrix6d> covariance;     // Of the step, in the sensor frame; see Estimate.
  std::vector<Vector6d> weak_directions;  // In the sensor frame.
  std::optional<Eigen::Vector3d> up;      // Against gravity, in the map frame, when an IMU tells.
  bool imu_fused = false;
  std::optional<MatchQuality> match;  // Absent for the first sweep.
  bool predicted = false;  // The sweep was not believed, and has no part in the pose or the map.
  // The worst that the method knows of. Repeated poor matches are turned into kLost for it.
  TrackingState state = TrackingState::kTracking;
  std::vector<Warning> warnings;
  StageTimes times;
  bool relocalized = false;  // After a loss, the pose has been found again in the earlier map.
  std::optional<double> elevation_offset_deg;  // See Estimate.
  // What the judge that all methods share goes by. Without it, the judge leaves the state alone.
  std::optional<MatchEvidence> evidence;
};

// What a method has found out about the other sensors, as of its last sweep. See Estimate.
struct RigFindings {
  bool wheels_fused = false;
  std::optional<double> wheel_scale;
  // The sensor stands in for the body, and the offset adds to the configured one.
  std::optional<ImuCalibration> imu_calibration;
};

// What a method is made with, besides its options. It outlives the method.
struct MethodContext {
  Workers& workers;
  Pose T_sensor_imu = Pose::Identity();
  MapCloud* retired = nullptr;     // When set, gets what leaves the working map, in the map frame.
  bool estimate_elevation = true;  // For this and the rest, see OdometryConfig.
  Pose T_sensor_wheels = Pose::Identity();
  std::optional<double> wheel_scale;
  bool calibrate_imu = true;
  bool merged = false;  // Each sweep is joined from the scans of several LiDARs.
  bool outage = false;  // One of them has lately fallen silent. This alone changes between sweeps.
};

// One odometry algorithm. Input checks, mountings, levelling, resets and the checkpoint's envelope
// are the same for all methods, and are done for them.
class Method {
 public:
  virtual ~Method() = default;

  // Samples come in order, finite, on the LiDAR's clock and in the IMU's frame.
  virtual void AddImu(const ImuSample& /*sample*/) {}
  // Samples come finite and on the LiDAR's clock. Their stamps may go back.
  virtual void AddWheels(const WheelSample& /*sample*/) {}
  virtual SensorEstimate Process(const Sweep& sweep) = 0;
  // The pose and twist at a later instant, if the method knows better than constant velocity.
  virtual std::optional<SensorEstimate> Predict(int64_t /*stamp_ns*/) const { return std::nullopt; }
  virtual RigFindings rig_findings() const { return {}; }

  virtual MapCloud Snapshot() const = 0;  // In the map frame.
  virtual size_t map_cells() const = 0;
  virtual size_t map_bytes() const = 0;
  // The last sweep, thinned, in the sensor frame at its SensorEstimate's stamp. Called only after
  // Process.
  virtual Cloud DeskewedScan() const = 0;

  // Saves or loads all that later poses depend on, except the options. It starts with
  // Archive::BeginState.
  virtual void Transfer(Archive& archive) = 0;
};

}  // namespace wayfix
