#include "core/geometry/se3_jacobians.h"

namespace wayfix {
namespace {

// The right Jacobian is [J, corner; 0, J], where J is that of the turn. This is the corner of the
// series that sums (-ad)^k / (k + 1)!, which needs no case for small angles.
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

Matrix6d InverseRightJacobianSe3(const Vector6d& twist) {
  const Eigen::Matrix3d inverse = InverseRightJacobianSo3(twist.tail<3>());
  Matrix6d matrix;
  matrix << inverse, -inverse * Corner(twist) * inverse, Eigen::Matrix3d::Zero(), inverse;
  return matrix;
}

}  // namespace wayfix
