#include "core/geometry/se3.h"

#include <cmath>

namespace wayfix {
namespace {

// Below this squared angle, series are more exact than the closed forms.
constexpr double kSmallAngleSquared = 1e-6;

// Returns I + first * Hat(v) + second * Hat(v)^2.
Eigen::Matrix3d Series(const Eigen::Vector3d& v, double first, double second) {
  Eigen::Matrix3d sum = second * v * v.transpose() + Hat(first * v);
  sum.diagonal().array() += 1 - second * v.squaredNorm();
  return sum;
}

}  // namespace

Eigen::Matrix3d ExpSo3(const Eigen::Vector3d& rotation_vector) {
  const double squared = rotation_vector.squaredNorm();
  if (squared < kSmallAngleSquared) {
    return Series(rotation_vector, 1 - squared / 6, 0.5 - squared / 24);
  }
  const double angle = std::sqrt(squared);
  return Series(rotation_vector, std::sin(angle) / angle, (1 - std::cos(angle)) / squared);
}

Eigen::Vector3d LogSo3(const Eigen::Matrix3d& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

Eigen::Matrix3d RightJacobianSo3(const Eigen::Vector3d& rotation_vector) {
  const double squared = rotation_vector.squaredNorm();
  if (squared < kSmallAngleSquared) {
    return Series(rotation_vector, squared / 24 - 0.5, 1.0 / 6 - squared / 120);
  }
  const double angle = std::sqrt(squared);
  return Series(rotation_vector, (std::cos(angle) - 1) / squared,
                (angle - std::sin(angle)) / (squared * angle));
}

Eigen::Matrix3d InverseRightJacobianSo3(const Eigen::Vector3d& rotation_vector) {
  const double squared = rotation_vector.squaredNorm();
  if (squared < kSmallAngleSquared) return Series(rotation_vector, 0.5, 1.0 / 12 + squared / 720);
  const double half = std::sqrt(squared) / 2;
  return Series(rotation_vector, 0.5, (1 - half / std::tan(half)) / squared);
}

Pose ExpSe3(const Vector6d& twist) {
  const Eigen::Vector3d turn = twist.tail<3>();
  return MakePose(ExpSo3(turn), RightJacobianSo3(-turn) * twist.head<3>());
}

Vector6d LogSe3(const Pose& pose) {
  const Eigen::Vector3d turn = LogSo3(pose.linear());
  Vector6d twist;
  twist << InverseRightJacobianSo3(-turn) * pose.translation(), turn;
  return twist;
}

Matrix6d Adjoint(const Pose& T_a_b) {
  const Eigen::Matrix3d rotation = T_a_b.linear();
  Matrix6d adjoint;
  adjoint << rotation, Hat(T_a_b.translation()) * rotation, Eigen::Matrix3d::Zero(), rotation;
  return adjoint;
}

Pose MakePose(const Eigen::Matrix3d& rotation, const Eigen::Vector3d& translation) {
  Pose pose = Pose::Identity();
  pose.linear() = rotation;
  pose.translation() = translation;
  return pose;
}

Pose Orthonormalized(const Pose& pose) {
  return MakePose(Eigen::Quaterniond(pose.linear()).normalized().toRotationMatrix(),
                  pose.translation());
}

Pose Interpolate(const Pose& from, const Pose& to, double fraction) {
  const Eigen::Vector3d turn = LogSo3(from.linear().transpose() * to.linear());
  return MakePose(from.linear() * ExpSo3(fraction * turn),
                  from.translation() + fraction * (to.translation() - from.translation()));
}

}  // namespace wayfix
