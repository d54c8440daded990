#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "core/scan/cloud.h"

namespace wayfix {

// Maps are cut into squares of this size along x and y. Stored maps depend on it.
inline constexpr double kTileSizeM = 32;

// Map coordinates lie within this many metres of zero.
inline constexpr double kMaxMapCoordinateM = 1e9;

// Whether a point is finite and within that limit.
inline bool IsStorable(const MapPoint& point) {
  return (point.position().array().abs() <= kMaxMapCoordinateM).all();
}

// The column or row of the tile that holds a coordinate.
inline int32_t TileIndex(double coordinate_m) {
  return static_cast<int32_t>(std::floor(coordinate_m / kTileSizeM));
}

// A patch of a map's surface. Stored maps hold these bytes.
struct Surfel {
  enum class Shape : uint8_t {
    kPlane,    // `axis` is its normal.
    kPole,     // `axis` runs along it.
    kClutter,  // Foliage, edges, and what is too sparse to tell.
  };

  float x = 0, y = 0, z = 0;     // From the tile's origin.
  float sigma_m = 0;             // Standard deviation of a measurement's distance from the shape.
  std::array<int8_t, 3> axis{};  // A unit vector, scaled by 127.
  Shape shape = Shape::kClutter;

  Eigen::Vector3f position() const { return {x, y, z}; }
  Eigen::Vector3d Axis() const { return Eigen::Vector3d(axis[0], axis[1], axis[2]).normalized(); }
  bool IsLevel() const { return shape == Shape::kPlane && std::abs(axis[2]) > 115; }
};
static_assert(sizeof(Surfel) == 20);

// One tile's surfels, in vertical columns on a square grid. Stored surfels are already in the
// grid's order, so loading a tile takes one pass, which is faster than building a k-d tree.
class SurfelGrid {
 public:
  static constexpr int kMaxColumns = 256;

  SurfelGrid() : SurfelGrid(1, {}) {}
  // `columns` on a side, from 1 to kMaxColumns. Positions must be finite.
  SurfelGrid(int columns, std::vector<Surfel> surfels);

  int columns() const { return columns_; }
  float column_m() const { return static_cast<float>(kTileSizeM) / columns_; }
  const std::vector<Surfel>& surfels() const { return surfels_; }
  size_t bytes() const {
    return surfels_.size() * sizeof(Surfel) + starts_.size() * sizeof(uint32_t);
  }

  // Calls visit(surfel, squared distance) for those within `radius_m` of `point`.
  template <class Visit>
  void ForEachNear(const Eigen::Vector3f& point, float radius_m, Visit visit) const {
    const int last_row = Column(point.y() + radius_m), last = Column(point.x() + radius_m);
    for (int row = Column(point.y() - radius_m); row <= last_row; ++row) {
      for (int column = Column(point.x() - radius_m); column <= last; ++column) {
        const Surfel* surfel = surfels_.data() + starts_[row * columns_ + column];
        const Surfel* const end = surfels_.data() + starts_[row * columns_ + column + 1];
        if (end - surfel > 8) {
          surfel = std::ranges::lower_bound(surfel, end, point.z() - radius_m, {}, &Surfel::z);
        }
        for (; surfel != end && surfel->z <= point.z() + radius_m; ++surfel) {
          const float squared = (surfel->position() - point).squaredNorm();
          if (squared <= radius_m * radius_m) visit(*surfel, squared);
        }
      }
    }
  }

  // The surfels in the column of `point`, lowest first.
  std::span<const Surfel> ColumnAt(const Eigen::Vector3f& point) const;

 private:
  int Column(float coordinate_m) const {
    const float scale = columns_ / static_cast<float>(kTileSizeM);
    return static_cast<int>(std::clamp(coordinate_m * scale, 0.0F, columns_ - 1.0F));
  }
  int ColumnOf(float x, float y) const { return Column(y) * columns_ + Column(x); }

  int columns_;
  std::vector<Surfel> surfels_;   // By column, and upwards within one.
  std::vector<uint32_t> starts_;  // Of each column in `surfels_`, and their end.
};

// What scans are matched against in one square of a map.
struct SurfelTile {
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();  // In the map. x and y are the tile's corner.
  SurfelGrid grid;                                   // About two surfels to a column's width.
};

}  // namespace wayfix
