#include "core/maps/sight_lines.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "core/base/tune.h"

namespace wayfix {
namespace {

constexpr int kSide = 96;

// Directions on an unfolded octahedron: pixels of about two degrees, without trigonometry.
size_t PixelOf(const Eigen::Vector3f& point) {
  const float scale = (kSide / 2.0F - 0.01F) / (point.lpNorm<1>() + 1e-6F);
  const auto column = static_cast<int>((point.x() + point.y()) * scale + kSide / 2.0F);
  const auto row = static_cast<int>((point.x() - point.y()) * scale + kSide / 2.0F);
  return (std::clamp(row, 0, kSide - 1) * kSide + std::clamp(column, 0, kSide - 1)) * 2 +
         (point.z() > 0 ? 1 : 0);
}

}  // namespace

SightLines::SightLines(const PlacedCloud& placed, const PlaneMatches& matches)
    : placed_(placed), matches_(matches), rays_(2 * kSide * kSide) {
  for (size_t i = 0; i < std::min<size_t>(placed.size(), UINT16_MAX); ++i) {
    if (matches.offset[i] != 0) rays_[PixelOf(placed.point(i))] = i + 1;
  }
}

bool SightLines::PassThrough(const PlaneCell& cell, const Eigen::Vector3f& centre,
                             float size_m) const {
  const Eigen::Vector3f mean = centre + size_m * cell.Mean();
  const size_t ray = rays_[PixelOf(mean)];
  if (ray == 0) return false;

  // The cell must stand clear in front of the surface that the ray ends on. Otherwise it may be a
  // nearer part of that surface, which a grazing ray skims.
  const Eigen::Vector3f end = placed_.point(ray - 1);
  const Eigen::Vector3f normal = matches_.normal(ray - 1);
  const float clearance = std::copysign(1.0F, normal.dot(end)) * normal.dot(end - mean);
  if (clearance < 0.3F * size_m || end.norm() < mean.norm() + 1.5F * size_m) return false;

  // The ray's closest approach, in standard deviations of the cell's points. A few points say
  // little about an object's extent, so they are given some.
  Eigen::Matrix3f extent = cell.Covariance();
  extent.diagonal().array() +=
      0.001F + TUNE(EXT, 0.1) / static_cast<float>(cell.points * cell.points);
  const Eigen::Matrix3f metric = extent.inverse();
  const Eigen::Vector3f along = end.normalized();
  const Eigen::Vector3f aside = (mean - along * along.dot(mean)) / size_m;
  const float lean = aside.dot(metric * along);
  return aside.dot(metric * aside) - lean * lean / along.dot(metric * along) < TUNE(PASS, 2);
}

}  // namespace wayfix
