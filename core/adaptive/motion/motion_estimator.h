#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/adaptive/motion/gyro_check.h"
#include "core/adaptive/motion/inertial_filter.h"
#include "core/adaptive/motion/kinematic_filter.h"
#include "core/scan/imu_log.h"

namespace wayfix {

class ImuCalibrator;

// Follows the sensor with the inertial filter while the IMU is sound, and with the kinematic one
// otherwise. Either takes over from the other between any two sweeps.
class MotionEstimator {
 public:
  // For `calibrate_imu` see OdometryConfig.
  explicit MotionEstimator(const Pose& T_sensor_imu, bool calibrate_imu = true);

  void AddImu(const ImuSample& sample);
  // Starts over from `state`, without the IMU for the first sweep. Its velocity may be rough.
  void Start(const MotionState& state);

  // Stops the sensor at this pose and instant, and keeps what is known of the IMU.
  void Hold(const Pose& T_map_sensor, int64_t stamp_ns);
  // While the map itself accelerates, as a lift's cabin does, the IMU says nothing of motion in it.
  void SetMapAccelerating(bool accelerating);
  // See InertialFilter::SetOutage. Call for each sweep.
  void SetOutage(bool outage) { inertial_.SetOutage(outage); }
  // The normal of the ground under the first sweep, if there is any. Call before Start.
  void SetGround(const std::optional<Eigen::Vector3d>& normal) { ground_ = normal; }

  // Checks the IMU's samples for this sweep. Call once, before Predict.
  void Expect(const SweepSpan& span);
  // Makes the expected sweep's forecasts, except the loose one, obey these.
  void Aid(std::vector<TwistMeasurement> measurements) { aids_ = std::move(measurements); }
  Forecast Predict(const SweepSpan& span);
  Forecast PredictWithoutImu(const SweepSpan& span);
  // Without the IMU, and with a covariance wide enough for a sudden change of motion.
  Forecast PredictLoosely(const SweepSpan& span);
  // Without `evidence` the state follows the forecast. For `reach_m` see Condition.
  void Update(const Forecast& forecast, const PathEvidence* evidence, double reach_m);

  const MotionState& state() const { return fused_ ? inertial_.state() : kinematic_.state(); }
  // By the IMU, if it is in use and reaches that far.
  std::optional<MotionState> StateAt(int64_t stamp_ns) const;
  bool fused() const { return fused_; }
  bool has_imu() const { return log_.heard(); }
  // The samples, if they cover the expected sweep and are sound.
  const ImuLog* usable_imu() const { return log_.heard() && !ImuWarning() ? &log_ : nullptr; }
  // Against gravity, in the map. At rest, the first reading of the accelerometer is kept unless
  // later ones contradict it, so that the first pose already holds in the final frame.
  std::optional<Eigen::Vector3d> Up() const { return ImuWarning() ? std::nullopt : up_; }
  // Why an IMU that has been heard is not in use.
  std::optional<Warning> ImuWarning() const;
  const ImuCalibrator& calibrator() const { return *calibrator_; }

  void Transfer(Archive& archive);

 private:
  // Owns one as a value would. This header is installed, and ImuCalibrator's is not.
  struct HeldCalibrator : std::shared_ptr<ImuCalibrator> {
    HeldCalibrator();
    HeldCalibrator(const HeldCalibrator& other);
    HeldCalibrator& operator=(const HeldCalibrator& other);
  };

  Forecast Aided(Forecast forecast) const;
  void Calibrate(const MotionState& before);
  void ReviseUp();

  bool calibrate_imu_;
  Eigen::Matrix3d R_sensor_imu_;
  ImuLog log_;
  GyroCheck gyro_check_;
  HeldCalibrator calibrator_;
  KinematicFilter kinematic_;
  InertialFilter inertial_;
  bool fused_ = false;
  bool started_ = false;
  std::optional<Eigen::Vector3d> up_;
  bool up_revised_ = false;
  bool moving_known_ = false;  // A sweep has been measured since Start.
  bool map_accelerating_ = false;
  std::optional<Eigen::Vector3d> ground_;
  bool up_from_ground_ = false;
  bool measured_ = false;               // The state is that of a sweep, and no prediction.
  std::optional<Warning> fault_;        // Of this sweep's samples.
  std::vector<TwistMeasurement> aids_;  // For this sweep.
};

}  // namespace wayfix
