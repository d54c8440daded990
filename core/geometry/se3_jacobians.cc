#include "core/geometry/se3_jacobians.h"

namespace wayfix {
namespace {

// Both Jacobians have the form [diagonal, corner; 0, diagonal].
Matrix6d FromBlocks(const Eigen::Matrix3d& diagonal, const Eigen::Matrix3d& corner) {
  Matrix6d matrix;
  matrix << diagonal, corner, Eigen::Matrix3d::Zero(), diagonal;
  return matrix;
}

// The corner of the series that sums (-ad)^k / (k + 1)!, which needs no case for small angles.
Eigen::Matrix3d Corner(const Vector6d& twist) {
  constexpr int kTerms = 26;  // The last is below 1e-14 at half a circle.
  const Eigen::Matrix3d shift = Hat(-twist.head<3>());
  const Eigen::Matrix3d turn = Hat(-twist.tail<3>());
  Eigen::Matrix3d diagonal = Eigen::Matrix3d::Identity();
  Eigen::Matrix3d corner = Eigen::Matrix3d::Zero();
  Eigen::Matrix3d sum = Eigen::Matrix3d::Zero();
  for (int k = 1; k <= kTerms; ++k) {
    corner = (diagonal * shift + corner * turn) / (k + 1);
    diagonal = diagonal * turn / (k + 1);
    sum += corner;
  }
  return sum;
}

}  // namespace

Matrix6d RightJacobianSe3(const Vector6d& twist) {
  return FromBlocks(RightJacobianSo3(twist.tail<3>()), Corner(twist));
}

Matrix6d InverseRightJacobianSe3(const Vector6d& twist) {
  const Eigen::Matrix3d inverse = InverseRightJacobianSo3(twist.tail<3>());
  return FromBlocks(inverse, -inverse * Corner(twist) * inverse);
}

}  // namespace wayfix
