#include "core/published/glo/free_space.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

namespace wayfix {
namespace {

// Along a side of the cube. A pixel spans up to 1.8 degrees, about the gap between a sparse
// sensor's rings.
constexpr int kPixels = 64;

size_t PixelOf(const Eigen::Vector3f& direction) {
  int axis = 0;
  const float depth = direction.cwiseAbs().maxCoeff(&axis);
  if (!(depth > 1e-6F) || !direction.allFinite()) return 0;
  const auto place = [&](int other) {
    return std::min(static_cast<int>((direction[other % 3] / depth + 1) * (kPixels / 2.0F)),
                    kPixels - 1);
  };
  const int face = 2 * axis + (direction[axis] < 0 ? 1 : 0);
  return (face * kPixels + place(axis + 1)) * kPixels + place(axis + 2);
}

}  // namespace

FreeSpace::FreeSpace(const Cloud& scan) : scan_(scan), pixels_(6 * kPixels * kPixels) {
  // The nearest return of a pixel counts, so that a ray past an object's edge proves nothing.
  for (uint32_t i = 0; i < scan.size(); ++i) {
    uint32_t& pixel = pixels_[PixelOf(scan.point(i))];
    if (pixel == 0 || scan.point(i).squaredNorm() < scan.point(pixel - 1).squaredNorm()) {
      pixel = i + 1;
    }
  }
}

bool FreeSpace::SeesThrough(const Eigen::Vector3f& centre, const Eigen::Vector3f& normal,
                            float radius_m) const {
  const uint32_t pixel = pixels_[PixelOf(centre)];
  if (pixel == 0) return false;
  const Eigen::Vector3f end = scan_.point(pixel - 1);
  if (centre.cross(end).squaredNorm() > radius_m * radius_m * end.squaredNorm()) return false;
  const Eigen::Vector3f away = normal.isZero() ? centre : normal * normal.dot(centre);
  return (end - centre).dot(away.normalized()) > radius_m &&
         end.norm() > centre.norm() + 2 * radius_m;
}

}  // namespace wayfix
