#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>

#include "core/adaptive/map/cell_details.h"

namespace wayfix {

// The running moments of the points in one voxel, and the plane last fitted to them. Lengths are in
// cells, from the cell's centre.
struct alignas(64) PlaneCell {
  static constexpr float kNoPlane = -1;
  static constexpr int kMostOccupancy = 16;

  uint64_t key = 0;
  float normal[3] = {};
  float offset = 0;           // On the plane, normal . point == offset.
  float variance = kNoPlane;  // Of a point's distance from it, with the fit's own error.
  float refit_weight = 0;     // The plane is stale once `weight` reaches this.

  float weight = 0;
  float sum[3] = {};
  float squares[6] = {};  // xx, xy, xz, yy, yz, zz.
  uint32_t points = 0;
  int8_t view[4] = {};  // The direction of the last point's ray, times 127.

  uint32_t last_scan = 0;  // The number of the last scan that hit the cell.
  uint32_t scans = 0;      // How many scans have hit it.
  // Time is cut into spells, each about as long as a vehicle takes to pass a place. A cell that was
  // hit in many spells holds something that stands still.
  uint16_t last_spell = 0;
  uint16_t spells = 0;
  int16_t occupancy = 0;  // Hits raise it and rays that pass lower it, as in GLO.
  uint16_t misses = 0;    // Rays that have passed since the last hit.
  CellDetails details;

  void Add(const Eigen::Vector3f& p, float point_weight) {
    const Eigen::Vector3f q = point_weight * p;
    weight += point_weight;
    sum[0] += q.x(), sum[1] += q.y(), sum[2] += q.z();
    squares[0] += q.x() * p.x(), squares[1] += q.x() * p.y(), squares[2] += q.x() * p.z();
    squares[3] += q.y() * p.y(), squares[4] += q.y() * p.z(), squares[5] += q.z() * p.z();

    ++points;
  }

  // Empties the moments, and keeps the cell's history and details.
  void ForgetPlane() {
    *this = {.key = key,
             .last_scan = last_scan,
             .scans = scans,
             .last_spell = last_spell,
             .spells = spells,
             .occupancy = occupancy,
             .details = details};
  }

  void NoteView(const Eigen::Vector3f& direction) {
    for (int axis = 0; axis < 3; ++axis) view[axis] = static_cast<int8_t>(127 * direction[axis]);
  }
  void NoteHit(uint32_t scan, uint16_t spell) {
    const int fresh = last_scan != scan ? 1 : 0;
    if ((scans == 0 || last_spell != spell) && spells < UINT16_MAX) ++spells;
    last_spell = spell;
    scans += fresh;
    occupancy = static_cast<int16_t>(std::min(occupancy + fresh, kMostOccupancy));
    last_scan = scan;
    misses = 0;
  }

  bool planar() const { return variance >= 0; }
  bool stale() const { return weight >= refit_weight; }
  Eigen::Vector3f Mean() const { return Eigen::Vector3f(sum) / weight; }
  Eigen::Matrix3f Covariance() const;
  float DistanceTo(const Eigen::Vector3f& point) const {
    return Eigen::Vector3f(normal).dot(point) - offset;
  }

  // For storing: XORs `squares` with what they would be if all points lay at their mean. Most cells
  // have few points, so that leaves mostly zero bits. A second call undoes the first.
  void ToggleSquares();

  // Refits the plane. `noise` is the sensor's, which makes a single line of points look flat.
  void Fit(float noise);
};

}  // namespace wayfix
