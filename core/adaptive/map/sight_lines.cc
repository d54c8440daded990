#include "core/adaptive/map/sight_lines.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace wayfix {
namespace {

constexpr int kSide = 80;
constexpr uint32_t kIndexMask = 0x1FFFF;
constexpr uint32_t kNoRay = UINT32_MAX;

// Directions on an unfolded octahedron: pixels of about two degrees, without trigonometry.
inline size_t PixelOf(float x, float y, float z) {
  const float scale = (kSide / 2.0F - 0.01F) / (std::abs(x) + std::abs(y) + std::abs(z) + 1e-6F);
  const auto cell = [scale](float sum) {
    return std::min(static_cast<uint32_t>(static_cast<int>(sum * scale + kSide / 2.0F)),
                    kSide - 1U);
  };
  return (cell(x - y) * kSide + cell(x + y)) * 2 + (z > 0 ? 1 : 0);
}

}  // namespace

SightLines::SightLines(const PlacedCloud& placed, const PlaneMatches& matches)
    : placed_(placed), matches_(matches), rays_(2 * kSide * kSide, kNoRay) {
  for (uint32_t i = 0; i < std::min<size_t>(placed.size(), kIndexMask); ++i) {
    // Positive floats sort as their bits do.
    const auto length = std::bit_cast<uint32_t>(placed.point(i).squaredNorm());
    uint32_t& ray = rays_[PixelOf(placed.x[i], placed.y[i], placed.z[i])];
    ray = std::min(ray, (length & ~kIndexMask) | i);
  }
}

std::optional<Eigen::Vector3f> SightLines::EndBehind(const Eigen::Vector3f& point,
                                                     float clearance_m) const {
  const uint32_t ray = rays_[PixelOf(point.x(), point.y(), point.z())];
  if (ray == kNoRay) return std::nullopt;
  const Eigen::Vector3f end = placed_.point(ray & kIndexMask);
  const Eigen::Vector3f normal = matches_.normal(ray & kIndexMask);
  if (std::copysign(1.0F, normal.dot(end)) * normal.dot(end - point) < clearance_m ||
      end.norm() < point.norm() + 4 * clearance_m) {
    return std::nullopt;
  }
  return end;
}

}  // namespace wayfix
