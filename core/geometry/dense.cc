#include "core/geometry/dense.h"

#include <Eigen/LU>

namespace wayfix {

Eigen::MatrixXd Times(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) { return a * b; }

Eigen::MatrixXd Sandwich(const Eigen::MatrixXd& outer, const Eigen::MatrixXd& inner) {
  return Times(Times(outer, inner), outer.transpose());
}

Eigen::MatrixXd SolveSquare(const Eigen::MatrixXd& square, const Eigen::MatrixXd& right) {
  return square.partialPivLu().solve(right);
}

}  // namespace wayfix
