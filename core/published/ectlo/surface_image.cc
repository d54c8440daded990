#include "core/published/ectlo/surface_image.h"

#include <algorithm>

#include "core/base/workers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/published/ectlo/surface_image.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/scan/vector3-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

constexpr int kWindowReach = 2;  // Pixels on each side.
constexpr float kMinWindowPoints = 6;
// A neighbour counts up to this many times the window's reach away, as on a surface seen at a
// slant of 75 degrees. Farther ones lie across a step in depth.
constexpr float kMaxSlant = 4;
// Seen from the origin, points must cover an area: the determinant of their spread across the ray
// is at least this share of its squared trace, which is 0.25 for a disc and 0 for a scan line.
constexpr float kMinCoverage = 0.03F;

// A symmetric matrix in each lane, by rows.
struct Rows {
  Vec3 x, y, z;
};

HWY_INLINE Vec3 Times(const Rows& m, const Vec3& a) {
  return {Dot(m.x, a), Dot(m.y, a), Dot(m.z, a)};
}

HWY_INLINE Vec3 Unit(const Vec3& a) { return (Splat(1) / hn::Sqrt(Dot(a, a) + Splat(1e-30F))) * a; }

HWY_INLINE Vec3 LoadPixels(const Cloud& image, size_t at) {
  return {LoadAt(&image.x[at]), LoadAt(&image.y[at]), LoadAt(&image.z[at])};
}

// The covariance of the window around each of the pixels at `at`, scaled to a trace of 1.
HWY_INLINE Rows WindowCovariance(const SurfaceImage& image, size_t at, Floats& count) {
  const SphericalGrid& grid = image.grid;
  const Vec3 centre = LoadPixels(image.vertices, at);
  const float slope = kMaxSlant * kWindowReach / std::min(grid.rows_per_rad, grid.columns_per_rad);
  const Floats limit = hn::Min(Dot(centre, centre) * Splat(slope * slope), Splat(1e8F));
  Vec3 sum = Splat3({0, 0, 0});
  Vec3 squares = sum;   // xx, yy, zz
  Vec3 products = sum;  // xy, yz, zx
  count = Splat(0);
  for (int row = -kWindowReach; row <= kWindowReach; ++row) {
    for (int column = -kWindowReach; column <= kWindowReach; ++column) {
      const auto any = LoadPixels(image.vertices, at + row * grid.stride() + column) - centre;
      const Floats counts = hn::IfThenElseZero(Dot(any, any) < limit, Splat(1));
      const auto [x, y, z] = counts * any;
      count += counts;
      sum = sum + Vec3{x, y, z};
      squares = {hn::MulAdd(x, x, squares.x), hn::MulAdd(y, y, squares.y),
                 hn::MulAdd(z, z, squares.z)};
      products = {hn::MulAdd(x, y, products.x), hn::MulAdd(y, z, products.y),
                  hn::MulAdd(z, x, products.z)};
    }
  }
  const Vec3 mean = (Splat(1) / hn::Max(count, Splat(1))) * sum;
  const Rows m{Vec3{squares.x, products.x, products.z} - sum.x * mean,
               Vec3{products.x, squares.y, products.y} - sum.y * mean,
               Vec3{products.z, products.y, squares.z} - sum.z * mean};
  const Floats scale = Splat(1) / hn::Max(m.x.x + m.y.y + m.z.z, Splat(1e-12F));
  return {scale * m.x, scale * m.y, scale * m.z};
}

void FitRow(SurfaceImage& image, int row, float max_curvature) {
  for (int column = 0; column < image.grid.columns; column += hn::Lanes(FloatTag())) {
    const size_t at = image.grid.At(row, column);
    const Vec3 point = LoadPixels(image.vertices, at);
    auto planar = point.x < Splat(SurfaceImage::kEmpty);
    Vec3 normal = Splat3({0, 0, 0});
    if (!hn::AllFalse(FloatTag(), planar)) {
      Floats count;
      const Rows covariance = WindowCovariance(image, at, count);
      const Rows adjugate{Cross(covariance.y, covariance.z), Cross(covariance.z, covariance.x),
                          Cross(covariance.x, covariance.y)};
      // Inverse iteration from the way back to the origin keeps the normal facing it.
      const Vec3 back = Splat(-1) * Unit(point);
      normal = back;
      for (int i = 0; i < 4; ++i) normal = Unit(Times(adjugate, normal));
      const Floats curvature = Dot(normal, Times(covariance, normal));
      const Floats across = Splat(1) - Dot(back, Times(covariance, back));
      const auto covers = Dot(back, Times(adjugate, back)) > Splat(kMinCoverage) * across * across;
      planar = hn::And(hn::And(planar, count >= Splat(kMinWindowPoints)),
                       hn::And(covers, curvature < Splat(max_curvature)));
    }
    StoreAt(hn::IfThenElseZero(planar, normal.x), &image.normals.x[at]);
    StoreAt(hn::IfThenElseZero(planar, normal.y), &image.normals.y[at]);
    StoreAt(hn::IfThenElseZero(planar, normal.z), &image.normals.z[at]);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(FitRow);

void SurfaceImage::Clear(const SphericalGrid& new_grid) {
  grid = new_grid;
  vertices.x.assign(grid.size(), kEmpty);
  for (auto* array : {&vertices.y, &vertices.z, &normals.x, &normals.y, &normals.z}) {
    array->resize(grid.size());
  }
}

void SurfaceImage::Wrap() {
  if (!grid.wraps) return;
  constexpr int kBorder = SphericalGrid::kBorder;
  for (auto* array : {&vertices.x, &vertices.y, &vertices.z, &normals.x, &normals.y, &normals.z}) {
    for (int row = 0; row < grid.rows; ++row) {
      float* first = &(*array)[grid.At(row, 0)];
      std::copy_n(first, kBorder, first + grid.columns);
      std::copy_n(first + grid.columns - kBorder, kBorder, first - kBorder);
    }
  }
}

void SurfaceImage::FitNormals(float max_curvature, Workers& workers) {
  constexpr int kRowsPerTask = 16;
  workers.Run((grid.rows + kRowsPerTask - 1) / kRowsPerTask, [&](size_t task) {
    const int first = task * kRowsPerTask;
    for (int row = first; row < std::min(grid.rows, first + kRowsPerTask); ++row) {
      HWY_DYNAMIC_DISPATCH(FitRow)(*this, row, max_curvature);
    }
  });
}

}  // namespace wayfix
#endif
