#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

namespace wayfix {

struct PlacedCloud;

// Where points fall in a grid.
struct Located {
  std::vector<uint32_t> key_low, key_high;
  std::vector<float> u, v, w;  // From the cell's centre, in cells: -0.5 to 0.5.

  uint64_t key(size_t i) const { return uint64_t{key_high[i]} << 32 | key_low[i]; }
  Eigen::Vector3f within(size_t i) const { return {u[i], v[i], w[i]}; }
};

// A grid of cubic cells, seen from an origin near the sensor. A key holds a 5-bit tag and the
// cell's coordinates modulo 2^19 or more, so keys repeat only beyond what a working map spans.
class CellGrid {
 public:
  static constexpr int kTags = 32;

  // Grids with neighbouring tags are staggered, so that no surface lies on a border in all of them.
  CellGrid(int tag, double size_m, const Eigen::Vector3d& origin);

  static int TagOf(uint64_t key) { return static_cast<int>(key >> 59); }
  float size_m() const { return size_m_; }

  // Positions are relative to the origin. The cloud is padded, as sliced clouds are.
  void Locate(const PlacedCloud& cloud, Located& located) const;
  uint64_t KeyOf(const Eigen::Vector3f& point) const;
  Eigen::Vector3f CentreOf(uint64_t key) const;

 private:
  // Where each axis lies in a key, and how many bits it has.
  static constexpr int kShift[] = {0, 39, 20};
  static constexpr int kBits[] = {20, 20, 19};

  int tag_;
  float size_m_;
  Eigen::Vector3i origin_cell_;
  Eigen::Vector3f origin_within_;  // From that cell's corner, in cells.
};

// Carving calls this for thousands of cells a scan.
inline Eigen::Vector3f CellGrid::CentreOf(uint64_t key) const {
  Eigen::Vector3f centre;
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; ++axis) {
    // Of the cells that share this key, the one nearest to the origin.
    const int spare = 64 - kBits[axis];
    const int64_t away =
        static_cast<int64_t>(((key >> kShift[axis]) - origin_cell_[axis]) << spare) >> spare;
    centre[axis] = (static_cast<float>(away) + 0.5F - origin_within_[axis]) * size_m_;
  }
  return centre;
}

}  // namespace wayfix
