#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "core/scan/cloud.h"

namespace wayfix {

// The rays of one scan, sorted by direction, which tell what space the scan saw to be empty.
class FreeSpace {
 public:
  // `scan` is in the sensor frame, as everything here is, and must outlive this.
  explicit FreeSpace(const Cloud& scan);

  // Whether a ray passed within `radius_m` of `centre`, and ended well behind the plane that has
  // this centre and `normal`. With a zero normal, the plane faces the sensor.
  bool SeesThrough(const Eigen::Vector3f& centre, const Eigen::Vector3f& normal,
                   float radius_m) const;

 private:
  const Cloud& scan_;
  std::vector<uint32_t> pixels_;  // Of a cube map: one more than the index of a point, or zero.
};

}  // namespace wayfix
