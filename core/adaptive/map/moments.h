#pragma once

#include <Eigen/Core>

namespace wayfix {

// The weighted sums of some points and of their products.
struct Moments {
  float sum[3] = {};
  float weight = 0;
  float squares[6] = {};  // xx, xy, xz, yy, yz, zz.

  void Add(const Eigen::Vector3f& p, float point_weight) {
    // In the compiler's own vectors: Eigen would build them in memory, and stall on reading them.
    using Four = float __attribute__((vector_size(16), aligned(4), may_alias));
    const Four point = {p.x(), p.y(), p.z(), 1};
    const Four q = point_weight * point;
    *reinterpret_cast<Four*>(this) += q;
    *reinterpret_cast<Four*>(squares) +=
        Four{q[0], q[0], q[0], q[1]} * Four{point[0], point[1], point[2], point[1]};
    squares[4] += q[1] * point[2];
    squares[5] += q[2] * point[2];
  }

  Eigen::Vector3f Mean() const { return Eigen::Vector3f(sum) / weight; }
  Eigen::Matrix3f Covariance() const;

  // For storing: XORs `squares` with what they would be if all points lay at their mean. Most cells
  // have few points, so that leaves mostly zero bits. A second call undoes the first.
  void ToggleSquares();
};

}  // namespace wayfix
