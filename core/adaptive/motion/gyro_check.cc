#include "core/adaptive/motion/gyro_check.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr double kWorstBias = 0.05;   // rad/s
constexpr double kWorstShare = 0.35;  // Of the turn: a mounting 20 degrees off.
constexpr int kHighestPenalty = 1000;

}  // namespace

void GyroCheck::Review(const MotionState& from, const MotionState& to, const ImuLog& log) {
  Eigen::Matrix3d by_gyro = Eigen::Matrix3d::Identity();
  Eigen::Vector3d gyro_sum = Eigen::Vector3d::Zero();
  log.Walk(from.stamp_ns, to.stamp_ns,
           [&](const Eigen::Vector3d& gyro, const Eigen::Vector3d&, double seconds) {
             by_gyro *= ExpSo3(gyro * seconds);
             gyro_sum += gyro * seconds;
           });
  const Eigen::Matrix3d by_lidar =
      from.T_map_sensor.linear().transpose() * to.T_map_sensor.linear();
  const Eigen::Vector3d turn = LogSo3(by_lidar);
  const double difference = LogSo3(by_gyro.transpose() * by_lidar).norm();
  const double doubt_of_lidar =
      std::sqrt((from.pose_covariance + to.pose_covariance).diagonal().tail<3>().sum());
  const double slack = kWorstBias * ToSeconds(to.stamp_ns - from.stamp_ns) + 4 * doubt_of_lidar;

  if (difference > slack + kWorstShare * turn.norm()) {
    if (doubt_ == 0) penalty_ = std::min(2 * penalty_, kHighestPenalty);
    doubt_ = penalty_;
    looks_like_degrees_ |= (gyro_sum * (EIGEN_PI / 180) - turn).norm() < 0.25 * turn.norm();
  } else if (doubt_ > 0 && turn.norm() > slack && difference < kWorstShare * turn.norm()) {
    looks_like_degrees_ &= --doubt_ > 0;
  }
}

Warning GyroCheck::Complaint() const {
  if (looks_like_degrees_) {
    return {WarningCode::kImuUnits,
            "the gyro turns 57 times as far as the LiDAR, so the IMU is not used; its unit is "
            "probably deg/s: declare that"};
  }
  return {WarningCode::kImuDisagrees,
          "the gyro and the LiDAR see different rotations; going on from LiDAR alone. Check the "
          "IMU's mounting, axes, unit and clock"};
}

void GyroCheck::Transfer(Archive& archive) {
  archive(doubt_, penalty_, looks_like_degrees_);
  archive.Require(doubt_ >= 0 && penalty_ > 0 && penalty_ <= kHighestPenalty, "gyro check");
}

}  // namespace wayfix
