#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>

namespace wayfix {

// A rigid motion. T_a_b maps points from frame b to frame a: it is the pose of b in a.
using Pose = Eigen::Isometry3d;

// Six-vectors and 6x6 matrices hold translation first and rotation second, as ROS does.
using Vector6d = Eigen::Matrix<double, 6, 1>;
using Matrix6d = Eigen::Matrix<double, 6, 6>;

// The matrix for which Hat(a) * b == a.cross(b).
inline Eigen::Matrix3d Hat(const Eigen::Vector3d& a) {
  Eigen::Matrix3d hat;
  hat << 0, -a.z(), a.y(), a.z(), 0, -a.x(), -a.y(), a.x(), 0;
  return hat;
}

Eigen::Matrix3d ExpSo3(const Eigen::Vector3d& rotation_vector);
Eigen::Vector3d LogSo3(const Eigen::Matrix3d& rotation);

// ExpSo3(a + d) ~ ExpSo3(a) * ExpSo3(RightJacobianSo3(a) * d). The left Jacobian is that of -a.
Eigen::Matrix3d RightJacobianSo3(const Eigen::Vector3d& rotation_vector);
Eigen::Matrix3d InverseRightJacobianSo3(const Eigen::Vector3d& rotation_vector);

Pose ExpSe3(const Vector6d& twist);
Vector6d LogSe3(const Pose& pose);

// Carries twists from frame b to frame a.
Matrix6d Adjoint(const Pose& T_a_b);

Pose MakePose(const Eigen::Matrix3d& rotation, const Eigen::Vector3d& translation);

// Removes the rounding error that long products of rotations gather.
Pose Orthonormalized(const Pose& pose);

// Straight in position and along the shortest arc in rotation; `fraction` may lie outside 0 to 1.
Pose Interpolate(const Pose& from, const Pose& to, double fraction);

}  // namespace wayfix
