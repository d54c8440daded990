#pragma once

#include <Eigen/Core>
#include <cstdint>

namespace wayfix {

// The running moments of the points in one voxel, and the plane last fitted to them. Lengths are in
// cells, from the cell's centre.
struct alignas(32) PlaneCell {
  static constexpr float kNoPlane = -1;

  uint64_t key = 0;
  float normal[3] = {};
  float offset = 0;           // On the plane, normal . point == offset.
  float variance = kNoPlane;  // Of a point's distance from it, with the fit's own error.
  float refit_weight = 0;     // The plane is stale once `weight` reaches this.

  float weight = 0;
  float sum[3] = {};
  float squares[6] = {};  // xx, xy, xz, yy, yz, zz.
  float intensity_sum = 0;
  uint32_t points = 0;
  uint32_t last_scan = 0;  // The scan that last hit it.
  uint32_t scans = 0;      // How many scans have hit it.
  uint32_t misses = 0;     // Rays that have passed through it since.
  uint32_t finest = 0;     // Whether it has been in the finest level, and so belongs in snapshots.

  void Add(const Eigen::Vector3f& p, float point_weight, float intensity) {
    const Eigen::Vector3f q = point_weight * p;
    weight += point_weight;
    sum[0] += q.x(), sum[1] += q.y(), sum[2] += q.z();
    squares[0] += q.x() * p.x(), squares[1] += q.x() * p.y(), squares[2] += q.x() * p.z();
    squares[3] += q.y() * p.y(), squares[4] += q.y() * p.z(), squares[5] += q.z() * p.z();
    intensity_sum += point_weight * intensity;
    ++points;
  }

  void NoteHit(uint32_t scan) {
    scans += last_scan != scan ? 1 : 0;
    last_scan = scan;
    misses = 0;
  }

  bool planar() const { return variance >= 0; }
  bool stale() const { return weight >= refit_weight; }
  Eigen::Vector3f Mean() const { return Eigen::Vector3f(sum) / weight; }
  Eigen::Matrix3f Covariance() const;

  // Refits the plane. `noise` is the sensor's, which makes a single line of points look flat.
  void Fit(float noise);
};

}  // namespace wayfix
