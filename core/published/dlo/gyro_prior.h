#pragma once

#include <optional>

#include "core/base/health.h"
#include "core/geometry/se3.h"
#include "core/scan/imu_log.h"

namespace wayfix {

// DLO's loose use of an IMU: the direction of gravity at the start, and the rotation between scans
// as a first guess. Everything is in the sensor frame.
class GyroPrior {
 public:
  // The bias is the gyro's mean excess over the LiDAR's rotation in the first `calibration_s`. At
  // rest that is the paper's calibration, but it needs no rest.
  GyroPrior(const Pose& T_sensor_imu, double calibration_s)
      : R_sensor_imu_(T_sensor_imu.linear()), calibration_s_(calibration_s) {}

  void Add(const ImuSample& sample);

  // The mean specific force within a second of the instant: up, unless the vehicle accelerates.
  std::optional<Eigen::Vector3d> Up(int64_t stamp_ns) const;
  // Absent unless samples cover the span, and the gyro has agreed with the LiDAR.
  std::optional<Eigen::Matrix3d> Rotation(int64_t from_ns, int64_t to_ns) const;
  // Learns from the rotation that the LiDAR found, forgets older samples, and says what is wrong.
  std::optional<Warning> Review(int64_t from_ns, int64_t to_ns, const Eigen::Matrix3d& measured);

  Eigen::Vector3d bias() const;  // rad/s
  void Transfer(Archive& archive);

 private:
  Eigen::Matrix3d Integrate(int64_t from_ns, int64_t to_ns) const;
  bool agrees() const;

  Eigen::Matrix3d R_sensor_imu_;
  double calibration_s_;
  ImuLog log_;
  Eigen::Vector3d excess_rad_ = Eigen::Vector3d::Zero();
  double calibrated_s_ = 0;
  // Running means, in rad/s, of the LiDAR's rate and of the gyro's difference from it.
  double rate_ = 0;
  double discord_ = 0;
};

}  // namespace wayfix
