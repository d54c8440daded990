#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "core/geometry/se3.h"

namespace wayfix {

// A cloud, levelled and seen from above: where it has upright structure, and how high its ground
// is. This depends little on the sensor, and not on the heading. The level frame has the cloud's
// origin, and z up.
struct BirdsEye {
  static constexpr int kPixels = 192;  // On a side, with the origin in the middle.
  static constexpr int kGroundPixels = 8;
  static constexpr int kFullHeight = 6;  // Even a narrow fan of beams sees this much of a wall.

  // A pixel with structure in it.
  struct Column {
    uint8_t x, y;
    uint8_t height;  // In pixels, up to kFullHeight.
  };

  // `points` are about one a voxel of `voxel_m`, and `up` is a unit vector in their frame.
  BirdsEye(const std::vector<Eigen::Vector3f>& points, const Eigen::Vector3f& up, double voxel_m);

  // Of a place in the image, in the level frame.
  Eigen::Vector2f Position(float x, float y) const {
    return (Eigen::Array2f(x, y) + 0.5F - kPixels / 2.0F) * pixel_m;
  }

  Pose T_level_cloud;
  float pixel_m;
  std::vector<Column> columns;
  // The position of one column in each square of 2 x 2 pixels.
  std::vector<Eigen::Vector2f> outline;
  // The lowest height in each square of kGroundPixels a side, or infinity. Indexed by x, then y.
  Eigen::ArrayXXf ground;
};

// The least rotation that turns the unit vector `up` into the z axis.
Pose Levelling(const Eigen::Vector3f& up);

// Turns a motion between two level frames into T_a_b between the clouds, with their grounds at one
// height.
Pose Lift(const BirdsEye& a, const BirdsEye& b, const Eigen::Isometry2f& planar_a_b);
// The reverse, which drops height and tilt.
Eigen::Isometry2f Flatten(const BirdsEye& a, const BirdsEye& b, const Pose& T_a_b);

}  // namespace wayfix
