#include "core/maps/surface_image.h"

#include <algorithm>
#include <cstdlib>

#include "core/base/workers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/maps/surface_image.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/scan/vector3-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

constexpr int kWindowReach = 6;  // Pixels on each side.
constexpr float kMinWindowPoints = 6;
// A neighbour counts up to this many times the window's reach away, as on a surface seen at a
// slant of 75 degrees. Farther ones lie across a step in depth.
constexpr float kMaxSlant = 4;
// Seen from the origin, points must cover an area: the determinant of their spread across the ray
// is at least this share of its squared trace, which is 0.25 for a disc and 0 for a scan line.
constexpr float kMinCoverage = 0.03F;

// A symmetric matrix in each lane, by rows.
struct Rows {
  Vec3<Floats> x, y, z;
};

HWY_INLINE Vec3<Floats> Times(const Rows& m, const Vec3<Floats>& a) {
  return {Dot(m.x, a), Dot(m.y, a), Dot(m.z, a)};
}

HWY_INLINE Vec3<Floats> Unit(const Vec3<Floats>& a) {
  return (Splat(1) / hn::Sqrt(Dot(a, a) + Splat(1e-30F))) * a;
}

HWY_INLINE Vec3<Floats> LoadPixels(const Cloud& image, size_t at) {
  return {LoadAt(&image.x[at]), LoadAt(&image.y[at]), LoadAt(&image.z[at])};
}

// The covariance of the window around each of the pixels at `at`, scaled to a trace of 1.
HWY_INLINE Rows WindowCovariance(const SurfaceImage& image, size_t at, int step, Floats& count) {
  const SphericalGrid& grid = image.grid;
  const Vec3<Floats> centre = LoadPixels(image.vertices, at);
  const float slope = kMaxSlant * kWindowReach / std::min(grid.rows_per_rad, grid.columns_per_rad);
  const Floats limit = hn::Min(Dot(centre, centre) * Splat(slope * slope), Splat(1e8F));
  Vec3<Floats> sum = Splat3({0, 0, 0});
  Vec3<Floats> squares = sum;   // xx, yy, zz
  Vec3<Floats> products = sum;  // xy, yz, zx
  count = Splat(0);
  for (int row = -kWindowReach; row <= kWindowReach; row += step) {
    for (int column = -kWindowReach; column <= kWindowReach; column += step) {
      const auto any = LoadPixels(image.vertices, at + row * grid.stride() + column) - centre;
      const Floats counts = hn::IfThenElseZero(Dot(any, any) < limit, Splat(1));
      const auto [x, y, z] = counts * any;
      count += counts;
      sum = sum + Vec3<Floats>{x, y, z};
      squares = {hn::MulAdd(x, x, squares.x), hn::MulAdd(y, y, squares.y),
                 hn::MulAdd(z, z, squares.z)};
      products = {hn::MulAdd(x, y, products.x), hn::MulAdd(y, z, products.y),
                  hn::MulAdd(z, x, products.z)};
    }
  }
  const Vec3<Floats> mean = (Splat(1) / hn::Max(count, Splat(1))) * sum;
  const Rows m{Vec3<Floats>{squares.x, products.x, products.z} - sum.x * mean,
               Vec3<Floats>{products.x, squares.y, products.y} - sum.y * mean,
               Vec3<Floats>{products.z, products.y, squares.z} - sum.z * mean};
  const Floats scale = Splat(1) / hn::Max(m.x.x + m.y.y + m.z.z, Splat(1e-12F));
  return {scale * m.x, scale * m.y, scale * m.z};
}

void FitRow(SurfaceImage& image, int row, int step, float max_curvature) {
  for (int column = 0; column < image.grid.columns; column += hn::Lanes(FloatTag())) {
    const size_t at = image.grid.At(row, column);
    const Vec3<Floats> point = LoadPixels(image.vertices, at);
    auto planar = point.x < Splat(SurfaceImage::kEmpty);
    Vec3<Floats> normal = Splat3({0, 0, 0});
    if (!hn::AllFalse(FloatTag(), planar)) {
      Floats count;
      const Rows covariance = WindowCovariance(image, at, step, count);
      const Rows adjugate{Cross(covariance.y, covariance.z), Cross(covariance.z, covariance.x),
                          Cross(covariance.x, covariance.y)};
      // Inverse iteration from the way back to the origin keeps the normal facing it.
      const Vec3<Floats> back = Splat(-1) * Unit(point);
      normal = back;
      for (int i = 0; i < 4; ++i) normal = Unit(Times(adjugate, normal));
      const Floats curvature = Dot(normal, Times(covariance, normal));
      const Floats across = Splat(1) - Dot(back, Times(covariance, back));
      const auto covers = Dot(back, Times(adjugate, back)) > Splat(kMinCoverage) * across * across;
      planar = hn::And(hn::And(planar, count >= Splat(kMinWindowPoints)),
                       hn::And(covers, curvature < Splat(max_curvature)));
    }
    StoreAt(hn::IfThenElse(planar, point.x, Splat(SurfaceImage::kEmpty)), &image.planar_x[at]);
    StoreAt(hn::IfThenElseZero(planar, normal.x), &image.normals.x[at]);
    StoreAt(hn::IfThenElseZero(planar, normal.y), &image.normals.y[at]);
    StoreAt(hn::IfThenElseZero(planar, normal.z), &image.normals.z[at]);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {
namespace {

// Repeats the first and last columns in the opposite borders.
void Wrap(const SphericalGrid& grid, std::initializer_list<std::vector<float>*> arrays) {
  if (!grid.wraps) return;
  constexpr int kBorder = SphericalGrid::kBorder;
  for (std::vector<float>* array : arrays) {
    for (int row = 0; row < grid.rows; ++row) {
      float* first = &(*array)[grid.At(row, 0)];
      std::copy_n(first, kBorder, first + grid.columns);
      std::copy_n(first + grid.columns - kBorder, kBorder, first - kBorder);
    }
  }
}

}  // namespace

HWY_EXPORT(FitRow);

void SurfaceImage::Clear(const SphericalGrid& new_grid) {
  // FitNormals overwrites all but the border, which stays empty while the grid keeps its shape.
  if (grid.rows != new_grid.rows || grid.columns != new_grid.columns ||
      grid.wraps != new_grid.wraps || planar_x.empty()) {
    planar_x.assign(new_grid.size(), kEmpty);
    for (auto* array : {&normals.x, &normals.y, &normals.z}) array->assign(new_grid.size(), 0);
  }
  grid = new_grid;
  vertices.x.assign(grid.size(), kEmpty);
  vertices.y.assign(grid.size(), 0);
  vertices.z.assign(grid.size(), 0);
}

void SurfaceImage::FitNormals(float max_curvature, bool sparse, Workers& workers) {
  constexpr int kRowsPerTask = 32;
  Wrap(grid, {&vertices.x, &vertices.y, &vertices.z});
  workers.Run((grid.rows + kRowsPerTask - 1) / kRowsPerTask, [&](size_t task) {
    const int first = task * kRowsPerTask;
    for (int row = first; row < std::min(grid.rows, first + kRowsPerTask); ++row) {
      HWY_DYNAMIC_DISPATCH(FitRow)(*this, row, sparse ? 1 : 2, max_curvature);
    }
  });
  Wrap(grid, {&planar_x, &normals.x, &normals.y, &normals.z});
}

}  // namespace wayfix
#endif
