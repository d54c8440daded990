#include "core/adaptive/map/sight_lines.h"

#include <algorithm>
#include <bit>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/map/sight_lines.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// Directions on an unfolded octahedron, without trigonometry. The outputs have room for a whole
// vector past the last point.
void ProjectKernel(const PlacedCloud& points, int side, int32_t* pixels, float* ranges) {
  const Floats half = Splat(static_cast<float>(side) / 2);
  for (size_t i = 0; i < points.size(); i += hn::Lanes(FloatTag())) {
    const size_t rest = points.size() - i;
    const Floats x = LoadUpTo(&points.x[i], rest), y = LoadUpTo(&points.y[i], rest);
    const Floats z = LoadUpTo(&points.z[i], rest);
    const Floats length = hn::Add(hn::Add(hn::Abs(x), hn::Abs(y)), hn::Abs(z));
    const Floats scale = hn::Div(hn::Sub(half, Splat(0.01F)), hn::Add(length, Splat(1e-6F)));
    const auto cell = [&](Floats sum) HWY_ATTR {
      const Ints whole = hn::ConvertTo(IntTag(), hn::MulAdd(sum, scale, half));
      return hn::Min(hn::Max(whole, SplatInt(0)), SplatInt(side - 1));
    };
    const Ints pixel = hn::Add(hn::Mul(cell(hn::Sub(x, y)), SplatInt(side)), cell(hn::Add(x, y)));
    const auto above = hn::RebindMask(IntTag(), hn::Gt(z, hn::Zero(FloatTag())));
    hn::StoreU(hn::Add(hn::ShiftLeft<1>(pixel), hn::IfThenElseZero(above, SplatInt(1))), IntTag(),
               pixels + i);
    StoreAt(hn::Sqrt(Dot(x, y, z, x, y, z)), ranges + i);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(ProjectKernel);

namespace {

constexpr int kSide = 80;  // Pixels of about two degrees.
constexpr uint32_t kIndexMask = 0xFFFF;
constexpr uint32_t kNoRay = UINT32_MAX;

struct Projection {
  explicit Projection(const PlacedCloud& points)
      : pixels(points.size() + 16), ranges(points.size() + 16) {
    HWY_DYNAMIC_DISPATCH(ProjectKernel)(points, kSide, pixels.data(), ranges.data());
  }

  std::vector<int32_t> pixels;
  std::vector<float> ranges;
};

}  // namespace

SightLines::SightLines(const PlacedCloud& placed, const PlaneMatches& matches)
    : placed_(placed), matches_(matches), rays_(2 * kSide * kSide, kNoRay) {
  const Projection seen(placed);
  for (uint32_t i = 0; i < std::min<size_t>(placed.size(), kIndexMask); ++i) {
    // Positive floats sort as their bits do.
    uint32_t& ray = rays_[seen.pixels[i]];
    ray = std::min(ray, (std::bit_cast<uint32_t>(seen.ranges[i]) & ~kIndexMask) | i);
  }
}

std::vector<SightLines::Passing> SightLines::FindPassing(const PlacedCloud& points,
                                                         float clearance_m, float reach_m) const {
  const Projection seen(points);
  std::vector<uint32_t> nearer(points.size());
  size_t count = 0;
  for (uint32_t k = 0; k < points.size(); ++k) {
    const auto length = std::bit_cast<float>(rays_[seen.pixels[k]]);  // kNoRay gives NaN.
    nearer[count] = k;
    count += size_t{length >= seen.ranges[k] + 4 * clearance_m} & size_t{seen.ranges[k] <= reach_m};
  }

  std::vector<Passing> passing(count);
  size_t kept = 0;
  for (const uint32_t k : std::span(nearer).first(count)) {
    const uint32_t i = rays_[seen.pixels[k]] & kIndexMask;
    const Eigen::Vector3f end = placed_.point(i);
    const Eigen::Vector3f normal = matches_.normal(i);
    passing[kept] = {k, end};
    const float ahead = std::copysign(1.0F, normal.dot(end)) * normal.dot(end - points.point(k));
    kept += ahead >= clearance_m ? 1 : 0;
  }
  passing.resize(kept);
  return passing;
}

}  // namespace wayfix
#endif
