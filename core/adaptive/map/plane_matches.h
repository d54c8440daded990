#pragma once

#include <Eigen/Core>
#include <vector>

namespace wayfix {

// For each point of a placed cloud, the plane that it should lie on: normal . point == offset.
// A point without one has a zero normal and offset, and so adds nothing to any sum.
struct PlaneMatches {
  std::vector<float> nx, ny, nz, offset;
  std::vector<float> variance;  // Of the point's distance from the plane, in m^2.

  size_t size() const { return nx.size(); }
  Eigen::Vector3f normal(size_t i) const { return {nx[i], ny[i], nz[i]}; }

  void Clear(size_t size) {
    for (auto* field : {&nx, &ny, &nz, &offset}) field->assign(size, 0);
    variance.assign(size, 1);
  }
  void Set(size_t i, const Eigen::Vector3f& normal, float plane_offset, float plane_variance) {
    nx[i] = normal.x();
    ny[i] = normal.y();
    nz[i] = normal.z();
    offset[i] = plane_offset;
    variance[i] = plane_variance;
  }
};

}  // namespace wayfix
