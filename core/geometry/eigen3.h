#pragma once

#include <Eigen/Core>

namespace wayfix {

struct Eigen3 {
  Eigen::Vector3d values;   // Ascending.
  Eigen::Matrix3d vectors;  // Orthonormal columns, in the order of the values.
};

// Decomposes a symmetric matrix in closed form.
Eigen3 DecomposeSymmetric(const Eigen::Matrix3d& matrix);

}  // namespace wayfix
