#pragma once

#include <Eigen/Core>
#include <cstddef>

#include "core/adaptive/map/plane_cell.h"

namespace wayfix {

// Fits the planes of cells, many at a time with vector instructions.
class PlaneFitter {
 public:
  static constexpr int kLeastPoints = 5;
  static constexpr float kLeastVariance = 4e-6F;  // No surface is flatter.

  // `noise` is the sensor's, in cells. It makes a single line of points look flat.
  explicit PlaneFitter(float noise) : noise_(noise) {}

  // The cell, which has kLeastPoints or more, gets its plane at the next Flush or sooner. `ray`
  // leads from the sensor to one of its latest points.
  void Add(PlaneCell& cell, const Eigen::Vector3f& ray) {
    const Moments& moments = cell.moments;
#pragma GCC unroll 3
    for (int k = 0; k < 3; ++k) batch_.sum[k][size_] = moments.sum[k];
#pragma GCC unroll 6
    for (int k = 0; k < 6; ++k) batch_.squares[k][size_] = moments.squares[k];
#pragma GCC unroll 3
    for (int k = 0; k < 3; ++k) batch_.ray[k][size_] = ray[k];
    batch_.weight[size_] = moments.weight;
    batch_.points[size_] = cell.points;
    cells_[size_] = &cell;
    if (++size_ == kBatch) Flush();
  }
  void Flush();

  static constexpr size_t kBatch = 64;
  struct Batch {
    float sum[3][kBatch], weight[kBatch], squares[6][kBatch], points[kBatch], ray[3][kBatch];
    int32_t normal[3][kBatch], offset[kBatch], variance[kBatch];  // As a PlaneCell holds them.
  };

 private:
  float noise_;
  size_t size_ = 0;
  Batch batch_{};
  PlaneCell* cells_[kBatch] = {};
};

}  // namespace wayfix
