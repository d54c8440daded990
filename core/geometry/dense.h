#pragma once

#include <Eigen/Core>

namespace wayfix {

// Products and solves of matrices of any size. Eigen takes seconds to compile these in each file
// that writes them as expressions; here it does so once.
Eigen::MatrixXd Times(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b);
// outer * inner * outer^T
Eigen::MatrixXd Sandwich(const Eigen::MatrixXd& outer, const Eigen::MatrixXd& inner);
// square^-1 * right
Eigen::MatrixXd SolveSquare(const Eigen::MatrixXd& square, const Eigen::MatrixXd& right);

}  // namespace wayfix
