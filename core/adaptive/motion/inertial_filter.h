#pragma once

#include "core/adaptive/motion/motion_filter.h"
#include "core/scan/imu_log.h"

namespace wayfix {

// Against gravity, from the accelerometer less the acceleration that `state` knows of.
Eigen::Vector3d RoughUp(const MotionState& state, const ImuLog& log);

// Motion from an IMU, corrected by each scan. The states are the IMU's position, the sensor's
// attitude, the IMU's velocity, the gyro's and the accelerometer's bias, and gravity in the map.
class InertialFilter {
 public:
  // `lever` is the IMU's position in the sensor frame.
  explicit InertialFilter(const Eigen::Vector3d& lever) : lever_(lever) {}

  // Takes over at `state`, at rest or not. Biases and gravity carry over from an earlier run unless
  // it was forgotten.
  void Start(const MotionState& state, const ImuLog& log);
  void Forget() { calibrated_ = false; }
  // Also forgets how far the IMU has been off, for when its calibration has changed.
  void Reset() { *this = InertialFilter(lever_); }

  // While a rig is short of a LiDAR, scans that surprise the filter are likelier to be wrong than
  // the IMU is, so its noise hardly grows. Checkpoints do not hold this.
  void SetOutage(bool outage) { outage_ = outage; }

  Forecast Predict(const SweepSpan& span, const ImuLog& log) const;
  void Update(const Forecast& forecast, const PathEvidence& evidence, double reach_m,
              const ImuLog& log);
  // Dead reckoning to a later instant.
  MotionState StateAt(int64_t stamp_ns, const ImuLog& log) const;

  const MotionState& state() const { return state_; }
  Eigen::Vector3d up() const { return -gravity_.normalized(); }
  double up_sigma() const;  // rad
  void Transfer(Archive& archive);

 private:
  struct Body;

  Body BodyNow() const;
  void Integrate(int64_t to_ns, const ImuLog& log, Body& body) const;
  MotionState SensorState(const Body& body, const ImuLog& log) const;
  // Fills in the matrices of `forecast` for the stretch from `begin` to `end`.
  void Linearize(const Body& begin, const Body& end, const Eigen::MatrixXd& covariance,
                 const ImuLog& log, Forecast& forecast) const;

  Eigen::Vector3d lever_;
  MotionState state_;
  Eigen::Vector3d velocity_ = Eigen::Vector3d::Zero();  // Of the IMU.
  Eigen::Vector3d gyro_bias_ = Eigen::Vector3d::Zero();
  Eigen::Vector3d accel_bias_ = Eigen::Vector3d::Zero();
  Eigen::Vector3d gravity_ = Eigen::Vector3d::Zero();
  Eigen::Matrix<double, kMotionStates, kMotionStates> covariance_ =
      Eigen::Matrix<double, kMotionStates, kMotionStates>::Zero();
  bool calibrated_ = false;
  // Grows while scans surprise the filter, as they do with a rough mounting or clock.
  double noise_gain_ = 1;
  bool outage_ = false;
};

}  // namespace wayfix
