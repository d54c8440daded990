#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

namespace wayfix {

// Points seen from above, in square cells around the origin of a level frame. It tells where
// something stands, in the same way for a dense map and for the rings of one scan.
class FloorPlan {
 public:
  // Heights are kept in layers of `layer_m`.
  FloorPlan(int side, double cell_m, double layer_m);

  // Ignores a point outside the plan.
  void Add(const Eigen::Vector3f& point) {
    if (const int cell = CellOf(point); cell >= 0) {
      const auto layer = static_cast<int>(std::floor(point.z() * per_layer_));
      layers_[cell] |= uint64_t{1} << (layer & 63);
    }
  }

  int side() const { return side_; }
  // Cells are numbered row by row. A point outside has -1.
  int CellOf(const Eigen::Vector3f& point) const {
    const Eigen::Array2f at = point.head<2>().array() * per_cell_ + static_cast<float>(side_) / 2;
    if (!((at >= 0).all() && (at < side_).all() && std::abs(point.z()) < 1e4F)) return -1;
    return static_cast<int>(at.y()) * side_ + static_cast<int>(at.x());
  }
  // Of a cell's middle, in cells from the origin.
  Eigen::Vector2f Offset(int cell) const {
    return Eigen::Array2i(cell % side_, cell / side_).cast<float>() + (1.0F - side_) / 2;
  }

  bool IsEmpty(int cell) const { return layers_[cell] == 0; }
  // Whether it has one point a little above another. A floor has not, and nor has a ceiling.
  bool IsStanding(int cell) const;

 private:
  int side_;
  float per_cell_, per_layer_;
  std::vector<uint64_t> layers_;  // A bit for each height that has a point. They wrap around.
};

}  // namespace wayfix
