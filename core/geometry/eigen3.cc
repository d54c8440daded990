#include "core/geometry/eigen3.h"

#include <Eigen/Eigenvalues>

namespace wayfix {

Eigen3 DecomposeSymmetric(const Eigen::Matrix3d& matrix) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  solver.computeDirect(matrix);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

}  // namespace wayfix
