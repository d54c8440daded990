#include "core/published/ectlo/image_filter.h"

#include <array>
#include <cmath>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/published/ectlo/image_filter.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/scan/vector3-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

constexpr int kReach = 3;
constexpr int kSide = 8;         // Of the square of pixels that is read. The window is 7 x 7 of it.
constexpr float kFarSigmas = 6;  // Nothing matches from farther away.
constexpr float kOutOfWindow = 1e18F;

// A vector's worth of the square whose first pixel is `corner`, from its pixel `i` on, by rows.
HWY_INLINE Floats LoadSquare(const float* corner, int stride, int i) {
  const float* first = corner + (i / kSide) * stride + i % kSide;
#if HWY_MAX_BYTES >= 64
  const hn::Half<FloatTag> row;
  return hn::Combine(FloatTag(), hn::LoadU(row, first + stride), hn::LoadU(row, first));
#else
  return LoadAt(first);
#endif
}

// Calls visit(offset from the point, its squared length, normal) for the window around `pixel`.
// Lanes that hold no point of the window are very far away.
template <class Visit>
HWY_INLINE void VisitWindow(const SurfaceImage& image, int32_t pixel, const Eigen::Vector3f& point,
                            const Visit& visit) {
  static constexpr auto kPenalties = [] {
    std::array<float, kSide * kSide> penalties{};
    for (int i = 0; i < kSide; ++i) {
      penalties[kSide * i + kSide - 1] = penalties[kSide * (kSide - 1) + i] = kOutOfWindow;
    }
    return penalties;
  }();
  const int stride = image.grid.stride();
  const int32_t corner = pixel - kReach * stride - kReach;
  const Vec3 origin = Splat3(point);
#pragma GCC unroll 4
  for (int i = 0; i < kSide * (kSide - 1); i += hn::Lanes(FloatTag())) {
    const auto load = [&](const Cloud& map) HWY_ATTR {
      return Vec3{LoadSquare(&map.x[corner], stride, i), LoadSquare(&map.y[corner], stride, i),
                  LoadSquare(&map.z[corner], stride, i)};
    };
    const Vec3 offset = load(image.vertices) - origin;
    visit(offset, Dot(offset, offset) + LoadAt(&kPenalties[i]), load(image.normals));
  }
}

// The moments of Eq. 5, about the point and without the Gaussian's constant factor.
struct Moments {
  float mass;
  float planar_points;
  Eigen::Vector3f offset;
  Eigen::Vector3f normal;
};

// Sums four vectors at once, with a third of the shuffles that four sums take.
HWY_INLINE Eigen::Array4f SumEach(Floats a, Floats b, Floats c, Floats d) {
#if HWY_TARGET == HWY_SCALAR
  return {Sum(a), Sum(b), Sum(c), Sum(d)};
#else
  const auto fold = [](Floats left, Floats right) HWY_ATTR {
    return hn::InterleaveLower(FloatTag(), left, right) +
           hn::InterleaveUpper(FloatTag(), left, right);
  };
  float lanes[16];
  StoreAt(fold(fold(a, c), fold(b, d)), lanes);
  Eigen::Array4f sums = Eigen::Array4f::Map(lanes);
  for (size_t i = 4; i < hn::Lanes(FloatTag()); i += 4) sums += Eigen::Array4f::Map(lanes + i);
  return sums;
#endif
}

// `weigh` turns squared distances into weights.
template <class Weigh>
HWY_INLINE Moments SumWindow(const SurfaceImage& image, int32_t pixel, const Eigen::Vector3f& point,
                             const Weigh& weigh) {
  Floats mass = Splat(0);
  Floats count = mass;
  Vec3 offsets{mass, mass, mass};
  Vec3 normals = offsets;
  VisitWindow(image, pixel, point,
              [&](const Vec3& offset, Floats squared, const Vec3& normal) HWY_ATTR {
                const Floats weight = weigh(squared);
                mass += weight;
                count += hn::IfThenElseZero(squared < Splat(kOutOfWindow / 2), Splat(1));
                offsets = AddScaled(offsets, weight, offset);
                normals = AddScaled(normals, weight, normal);
              });
  const Eigen::Array4f first = SumEach(offsets.x, offsets.y, offsets.z, mass);
  const Eigen::Array4f second = SumEach(normals.x, normals.y, normals.z, count);
  return {first[3], second[3], first.head<3>(), second.head<3>()};
}

HWY_INLINE Moments GaussianMoments(const SurfaceImage& image, int32_t pixel,
                                   const Eigen::Vector3f& point, float sigma_m) {
  const Floats far = Splat(kFarSigmas * kFarSigmas * sigma_m * sigma_m);
  const Floats factor = Splat(-0.5F / 32 / (sigma_m * sigma_m));
  return SumWindow(image, pixel, point, [&](Floats squared) HWY_ATTR {
    // exp(32 x) from the cubic of exp(x): within 0.1 % up to three sigmas.
    const Floats x = squared * factor;
    Floats weight = hn::MulAdd(x, Splat(1.0F / 6), Splat(0.5F));
    weight = hn::MulAdd(x, hn::MulAdd(x, weight, Splat(1)), Splat(1));
    weight = hn::IfThenElseZero(squared < far, weight);
#pragma GCC unroll 5
    for (int i = 0; i < 5; ++i) weight *= weight;
    return weight;
  });
}

HWY_INLINE Moments NearestMoments(const SurfaceImage& image, int32_t pixel,
                                  const Eigen::Vector3f& point, float sigma_m) {
  // About where the filter's weight falls to a half.
  Floats least = Splat(16 * sigma_m * sigma_m);
  VisitWindow(image, pixel, point, [&](const Vec3&, Floats squared, const Vec3&) HWY_ATTR {
    least = hn::Min(least, squared);
  });
  least = hn::MinOfLanes(FloatTag(), least) * Splat(1 + 1e-5F);
  return SumWindow(image, pixel, point, [&](Floats squared) HWY_ATTR {
    return hn::IfThenElseZero(squared <= least, Splat(1));
  });
}

void FilterPoints(const SurfaceImage& image, const Cloud& points, size_t sweep_points,
                  const FilterOptions& options, FilteredPlanes& matches) {
  const std::vector<int32_t> pixels = image.grid.Pixels(ToBearings(points));
  // The c of Eq. 6 for each planar point of a window, over the Gaussian's constant factor.
  const float outlier_mass = options.outlier_weight / (1 - options.outlier_weight) / sweep_points *
                             std::pow(std::sqrt(2 * std::numbers::pi) * options.sigma_m, 3);
  for (size_t i = 0; i < points.size(); ++i) {
    if (pixels[i] == SphericalGrid::kOutside) continue;
    const Moments sums = options.gaussian
                             ? GaussianMoments(image, pixels[i], points.point(i), options.sigma_m)
                             : NearestMoments(image, pixels[i], points.point(i), options.sigma_m);
    if (!(sums.mass > 0)) continue;
    const float per_mass = 1 / sums.mass;
    const Eigen::Vector3f normal = sums.normal * per_mass;
    matches.normals.x[i] = normal.x();
    matches.normals.y[i] = normal.y();
    matches.normals.z[i] = normal.z();
    matches.distance_m[i] = -normal.dot(sums.offset) * per_mass;
    matches.weight[i] = sums.mass / (sums.mass + outlier_mass * sums.planar_points);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(FilterPoints);

FilteredPlanes FilterImage(const SurfaceImage& image, const Cloud& points, size_t sweep_points,
                           const FilterOptions& options) {
  const std::vector<float> zeros(points.size());
  FilteredPlanes matches{{zeros, zeros, zeros}, zeros, zeros};
  HWY_DYNAMIC_DISPATCH(FilterPoints)(image, points, sweep_points, options, matches);
  return matches;
}

}  // namespace wayfix
#endif
