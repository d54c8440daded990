#include "core/registration/image_filter.h"

#include <cmath>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/registration/image_filter.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/scan/vector3-inl.h"
#include "hwy/contrib/math/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// A vector holds a row of the window, or a part of one.
using RowTag = hn::CappedTag<float, 8>;
using Row = hn::Vec<RowTag>;

constexpr int kReach = 3;
constexpr float kFarSigmas = 6;  // Nothing matches from farther away.

HWY_INLINE float Total(Row lanes) { return hn::GetLane(hn::SumOfLanes(RowTag(), lanes)); }
HWY_INLINE Eigen::Vector3f Total(const Vec3<Row>& a) {
  return {Total(a.x), Total(a.y), Total(a.z)};
}

// Calls visit(offset from the point, its squared length, normal) for the window around `pixel`.
// Lanes that hold no planar point of the window are very far away.
template <class Visit>
HWY_INLINE void ForEachRow(const SurfaceImage& image, int32_t pixel, const Eigen::Vector3f& point,
                           const Visit& visit) {
  constexpr float kPastWindow[8] = {0, 0, 0, 0, 0, 0, 0, 1e18F};
  const RowTag d;
  const Vec3<Row> origin = Splat3(d, point);
  for (int row = -kReach; row <= kReach; ++row) {
    for (size_t column = 0; column <= 2 * kReach; column += hn::Lanes(d)) {
      const size_t at = pixel + row * image.grid.stride() - kReach + column;
      const auto load = [at](const std::vector<float>& array)
                            HWY_ATTR { return hn::LoadU(RowTag(), &array[at]); };
      const auto offset =
          Vec3<Row>{load(image.planar_x), load(image.vertices.y), load(image.vertices.z)} - origin;
      visit(offset, Dot(offset, offset) + hn::LoadU(d, kPastWindow + column),
            Vec3<Row>{load(image.normals.x), load(image.normals.y), load(image.normals.z)});
    }
  }
}

// The moments of Eq. 5, about the point and without the Gaussian's constant factor.
struct Moments {
  float mass;
  float planar_points;
  Eigen::Vector3f offset;
  Eigen::Vector3f normal;
};

// `weigh` turns squared distances into weights.
template <class Weigh>
HWY_INLINE Moments SumWindow(const SurfaceImage& image, int32_t pixel, const Eigen::Vector3f& point,
                             const Weigh& weigh) {
  const RowTag d;
  Row mass = hn::Zero(d);
  Row count = mass;
  Vec3<Row> offsets{mass, mass, mass};
  Vec3<Row> normals = offsets;
  ForEachRow(image, pixel, point,
             [&](const Vec3<Row>& offset, Row squared, const Vec3<Row>& normal) HWY_ATTR {
               const Row weight = weigh(squared);
               mass += weight;
               count += hn::IfThenElseZero(squared < hn::Set(d, 1e16F), hn::Set(d, 1));
               offsets = AddScaled(offsets, weight, offset);
               normals = AddScaled(normals, weight, normal);
             });
  return {Total(mass), Total(count), Total(offsets), Total(normals)};
}

HWY_INLINE Moments GaussianMoments(const SurfaceImage& image, int32_t pixel,
                                   const Eigen::Vector3f& point, float sigma_m) {
  const RowTag d;
  const Row far = hn::Set(d, kFarSigmas * kFarSigmas * sigma_m * sigma_m);
  const Row factor = hn::Set(d, -0.5F / (sigma_m * sigma_m));
  return SumWindow(image, pixel, point, [&](Row squared) HWY_ATTR {
    return hn::IfThenElseZero(squared < far, hn::Exp(d, hn::Min(squared, far) * factor));
  });
}

HWY_INLINE Moments NearestMoments(const SurfaceImage& image, int32_t pixel,
                                  const Eigen::Vector3f& point, float sigma_m) {
  const RowTag d;
  // About where the filter's weight falls to a half.
  Row least = hn::Set(d, 16 * sigma_m * sigma_m);
  ForEachRow(image, pixel, point, [&](const Vec3<Row>&, Row squared, const Vec3<Row>&) HWY_ATTR {
    least = hn::Min(least, squared);
  });
  least = hn::MinOfLanes(d, least) * hn::Set(d, 1 + 1e-5F);
  return SumWindow(image, pixel, point, [&](Row squared) HWY_ATTR {
    return hn::IfThenElseZero(squared <= least, hn::Set(d, 1));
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
    const Eigen::Vector3f normal = sums.normal / sums.mass;
    matches.normals.x[i] = normal.x();
    matches.normals.y[i] = normal.y();
    matches.normals.z[i] = normal.z();
    matches.distance_m[i] = -normal.dot(sums.offset) / sums.mass;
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
