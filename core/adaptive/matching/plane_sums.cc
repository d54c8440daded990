#include "core/adaptive/matching/plane_sums.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/matching/plane_sums.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {
namespace {

// One vector of points with their planes.
struct Rows {
  Floats x, y, z, normal[3], distance, variance;
};

HWY_INLINE Rows LoadRows(const PlacedCloud& placed, const PlaneMatches& matches, size_t i,
                         float slack2) {
  Rows rows{LoadAt(&placed.x[i]),
            LoadAt(&placed.y[i]),
            LoadAt(&placed.z[i]),
            {LoadAt(&matches.nx[i]), LoadAt(&matches.ny[i]), LoadAt(&matches.nz[i])}};
  rows.distance =
      hn::Sub(Dot(rows.normal[0], rows.normal[1], rows.normal[2], rows.x, rows.y, rows.z),
              LoadAt(&matches.offset[i]));
  rows.variance = hn::Add(LoadAt(&matches.variance[i]), Splat(slack2));
  return rows;
}

// The lower triangle of a weighted sum of outer products, kept in registers.
template <int kSize>
struct OuterSum {
  Floats sums[kSize * (kSize + 1) / 2];

  HWY_INLINE OuterSum() {
    for (Floats& sum : sums) sum = hn::Zero(FloatTag());
  }
  HWY_INLINE void Add(const Floats* values, Floats weight) {
#pragma GCC unroll 8
    for (int row = 0; row < kSize; ++row) {
      const Floats weighted = hn::Mul(values[row], weight);
#pragma GCC unroll 8
      for (int column = 0; column <= row; ++column) {
        Floats& sum = sums[row * (row + 1) / 2 + column];
        sum = hn::MulAdd(weighted, values[column], sum);
      }
    }
  }
  HWY_INLINE void Store(double* matrix) const {
    for (int row = 0, k = 0; row < kSize; ++row) {
      for (int column = 0; column <= row; ++column) {
        matrix[row * kSize + column] = matrix[column * kSize + row] = Sum(sums[k++]);
      }
    }
  }
};

}  // namespace

// Gives the 7 x 7 sum over (Jacobian, distance).
void SumKernel(const PlacedCloud& placed, const PlaneMatches& matches, size_t begin, size_t end,
               const float* pivot, float slack2, double* matrix) {
  const Floats kernel2 = Splat(16);  // In variances. Real scans fit better with 4 sigma than 3.
  OuterSum<7> sum;
  for (size_t i = begin; i < end; i += hn::Lanes(FloatTag())) {
    const Rows rows = LoadRows(placed, matches, i, slack2);
    const auto& [nx, ny, nz] = rows.normal;
    const Floats x = hn::Sub(rows.x, Splat(pivot[0]));
    const Floats y = hn::Sub(rows.y, Splat(pivot[1]));
    const Floats z = hn::Sub(rows.z, Splat(pivot[2]));
    const Floats values[] = {nx,
                             ny,
                             nz,
                             hn::NegMulAdd(z, ny, hn::Mul(y, nz)),
                             hn::NegMulAdd(x, nz, hn::Mul(z, nx)),
                             hn::NegMulAdd(y, nx, hn::Mul(x, ny)),
                             rows.distance};
    const Floats share =
        hn::Div(kernel2, hn::MulAdd(kernel2, rows.variance, hn::Mul(rows.distance, rows.distance)));
    sum.Add(values, hn::Mul(hn::Mul(share, share), rows.variance));
  }
  sum.Store(matrix);
}

void AssessKernel(const PlacedCloud& placed, const PlaneMatches& matches, float slack2,
                  PlaneFit& fit) {
  const Floats gate2 = Splat(2.5F * 2.5F);
  OuterSum<3> matched;
  OuterSum<3> inliers;
  Floats squares = hn::Zero(FloatTag());
  for (size_t i = 0; i < placed.size(); i += hn::Lanes(FloatTag())) {
    const Rows rows = LoadRows(placed, matches, i, slack2);
    const Floats distance2 = hn::Mul(rows.distance, rows.distance);
    const Floats inlier =
        hn::IfThenElseZero(hn::Lt(distance2, hn::Mul(gate2, rows.variance)), Splat(1));
    matched.Add(rows.normal, Splat(1));
    inliers.Add(rows.normal, inlier);
    squares = hn::MulAdd(distance2, inlier, squares);
  }
  matched.Store(fit.matched_scatter.data());
  inliers.Store(fit.inlier_scatter.data());
  fit.inlier_squares = Sum(squares);
}

void FlattenKernel(const float* direction, float limit, const PlacedCloud& placed,
                   PlaneMatches& matches) {
  const Floats most_tilt = Splat(limit);
  const Floats dx = Splat(direction[0]);
  const Floats dy = Splat(direction[1]);
  const Floats dz = Splat(direction[2]);
  for (size_t i = 0; i < placed.size(); i += hn::Lanes(FloatTag())) {
    const Rows rows = LoadRows(placed, matches, i, 0);
    const auto& [nx, ny, nz] = rows.normal;
    const Floats along = Dot(nx, ny, nz, dx, dy, dz);
    const Floats tilt = hn::IfThenElseZero(hn::Lt(hn::Abs(along), most_tilt), along);
    StoreAt(hn::NegMulAdd(tilt, dx, nx), &matches.nx[i]);
    StoreAt(hn::NegMulAdd(tilt, dy, ny), &matches.ny[i]);
    StoreAt(hn::NegMulAdd(tilt, dz, nz), &matches.nz[i]);
    // The plane turns about the point, whose distance stays what it was.
    StoreAt(
        hn::NegMulAdd(tilt, Dot(rows.x, rows.y, rows.z, dx, dy, dz), LoadAt(&matches.offset[i])),
        &matches.offset[i]);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(SumKernel);
HWY_EXPORT(AssessKernel);
HWY_EXPORT(FlattenKernel);

PlaneSums SumPlanes(const PlacedCloud& placed, const PlaneMatches& matches, size_t begin,
                    size_t end, const Eigen::Vector3f& pivot, float slack2) {
  Eigen::Matrix<double, 7, 7> sum;
  HWY_DYNAMIC_DISPATCH(SumKernel)(placed, matches, begin, end, pivot.data(), slack2, sum.data());
  return {sum.topLeftCorner<6, 6>(), sum.topRightCorner<6, 1>()};
}

PlaneFit AssessPlanes(const PlacedCloud& placed, const PlaneMatches& matches, float slack2) {
  PlaneFit fit;
  HWY_DYNAMIC_DISPATCH(AssessKernel)(placed, matches, slack2, fit);
  // Normals have unit length or none, so a trace counts them.
  fit.matched = static_cast<float>(fit.matched_scatter.trace());
  fit.inliers = static_cast<float>(fit.inlier_scatter.trace());
  return fit;
}

void FlattenAlong(const Eigen::Vector3f& direction, float most_tilt, const PlacedCloud& placed,
                  PlaneMatches& matches) {
  HWY_DYNAMIC_DISPATCH(FlattenKernel)(direction.data(), most_tilt, placed, matches);
}

}  // namespace wayfix
#endif
