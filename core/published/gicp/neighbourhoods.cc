#include "core/published/gicp/neighbourhoods.h"

#include <limits>

#include "core/published/gicp/box_tree.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/published/gicp/neighbourhoods.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/published/gicp/batch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// A symmetric matrix on its way to being diagonal, by Jacobi's rotations. The closed form would
// lose the normal of a thin strip, such as one scan line, in single precision.
struct Eigenproblem {
  Floats values[3];  // The diagonal. Its sum is 1.
  Floats across[3];  // across[r] couples the two axes that are not r.
  Vec3 vectors[3];

  template <int R>
  HWY_INLINE void RotateAbout() {
    constexpr int kP = (R + 1) % 3;
    constexpr int kQ = (R + 2) % 3;
    // What is lost in rounding anyway must not become subnormal, which is slow.
    const Floats coupling = hn::IfThenElseZero(hn::Abs(across[R]) > Splat(1e-9F), across[R]);
    const Floats half_gap = Splat(0.5F) * (values[kQ] - values[kP]);
    const Floats root = hn::Sqrt(half_gap * half_gap + coupling * coupling + Splat(1e-30F));
    const Floats tangent = coupling / (half_gap + hn::CopySignToAbs(root, half_gap));
    const Floats cosine = Splat(1) / hn::Sqrt(hn::MulAdd(tangent, tangent, Splat(1)));
    const Floats sine = tangent * cosine;
    values[kP] = values[kP] - tangent * coupling;
    values[kQ] = values[kQ] + tangent * coupling;
    across[R] = Splat(0);
    const Floats with_p = across[kQ];
    across[kQ] = cosine * with_p - sine * across[kP];
    across[kP] = sine * with_p + cosine * across[kP];
    const Vec3 vector_p = vectors[kP];
    vectors[kP] = cosine * vector_p - sine * vectors[kQ];
    vectors[kQ] = sine * vector_p + cosine * vectors[kQ];
  }

  HWY_INLINE void Solve() {
    constexpr int kSweeps = 4;  // Each at least squares what is left off the diagonal.
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
      RotateAbout<0>();
      RotateAbout<1>();
      RotateAbout<2>();
    }
  }

  HWY_INLINE Vec3 LeastVector() const {
    return Choose(values[2] < hn::Min(values[0], values[1]), vectors[2],
                  Choose(values[1] < values[0], vectors[1], vectors[0]));
  }

  HWY_INLINE Vec3 RisingValues() const {
    const Floats low = hn::Max(hn::Min(values[0], values[1]), Splat(0));
    const Floats high = hn::Max(hn::Max(values[0], values[1]), Splat(0));
    const Floats third = hn::Max(values[2], Splat(0));
    return {hn::Min(low, third), hn::Clamp(third, low, high), hn::Max(high, third)};
  }
};

HWY_INLINE Vec3 Gather(const BoxTree::Entry* entries, const int32_t* places) {
  static_assert(sizeof(BoxTree::Entry) == 4 * sizeof(float));
  const float* first = entries[0].point.data();
  const Ints at = hn::ShiftLeft<2>(hn::Max(hn::LoadU(IntTag(), places), SplatInt(0)));
  return {hn::GatherIndex(FloatTag(), first, at), hn::GatherIndex(FloatTag(), first + 1, at),
          hn::GatherIndex(FloatTag(), first + 2, at)};
}

void FitShapeBatch(const BoxTree::Entry* entries, std::span<const IntBatch> places,
                   VectorBatch& means, VectorBatch& normals, VectorBatch& variances) {
  const Floats share = Splat(1.0F / places.size());
  for (size_t lane = 0; lane < kBatchSize; lane += hn::Lanes(FloatTag())) {
    // Moments about the first point keep their precision far from the origin.
    const Vec3 first = Gather(entries, &places[0][lane]);
    Vec3 sum = Zero3(), squares = Zero3(), products = Zero3();
    for (const IntBatch& batch : places.subspan(1)) {
      const Vec3 offset = Gather(entries, &batch[lane]) - first;
      sum = sum + offset;
      squares = squares + Squares(offset);
      products = products + Products(offset);
    }
    const Vec3 shift = share * sum;
    const Vec3 diagonal = share * squares - Squares(shift);
    const Vec3 across = share * products - Products(shift);
    const Floats trace = hn::Max(diagonal.x + diagonal.y + diagonal.z, Splat(1e-30F));
    const Floats scale = Splat(1) / trace;
    const Floats one = Splat(1), zero = Splat(0);
    Eigenproblem eigen{{scale * diagonal.x, scale * diagonal.y, scale * diagonal.z},
                       {scale * across.x, scale * across.y, scale * across.z},
                       {{one, zero, zero}, {zero, one, zero}, {zero, zero, one}}};
    eigen.Solve();

    const Vec3 mean = first + shift;
    const Vec3 normal = eigen.LeastVector();
    Store3(mean, means, lane);
    Store3(Choose(Dot(normal, mean) > zero, Zero3() - normal, normal), normals, lane);
    Store3(trace * eigen.RisingValues(), variances, lane);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(FitShapeBatch);

Neighbourhoods FitNeighbourhoods(const BoxTree& points, const BoxTree& among, size_t neighbours,
                                 size_t listed, Workers& workers) {
  const std::span<const BoxTree::Entry> all = points.entries();
  Neighbourhoods found{std::vector<LocalShape>(all.size()),
                       std::vector<uint32_t>(all.size() * listed)};
  neighbours = std::min(neighbours, among.entries().size());
  if (neighbours == 0) return found;
  FloatBatch reach_m;
  reach_m.fill(std::numeric_limits<float>::infinity());

  const auto fit = [&](std::span<const BoxTree::Entry> batch) {
    VectorBatch queries, means, normals, variances;
    for (size_t lane = 0; lane < kBatchSize; ++lane) {
      queries.Set(lane, batch[std::min(lane, batch.size() - 1)].point);
    }
    std::array<IntBatch, BoxTree::kMaxNeighbours> room;
    const std::span<IntBatch> places = std::span(room).first(neighbours);
    among.Nearest(queries, reach_m, places);
    HWY_DYNAMIC_DISPATCH(FitShapeBatch)(among.entries().data(), places, means, normals, variances);
    for (size_t lane = 0; lane < batch.size(); ++lane) {
      const size_t i = batch[lane].index;
      found.shapes[i] = {means.Get(lane), normals.Get(lane), variances.Get(lane)};
      for (size_t k = 0; k < listed; ++k) {
        const int32_t place = std::max(places[k < neighbours ? k : k % neighbours][lane], 0);
        found.nearest[i * listed + k] = among.entries()[place].index;
      }
    }
  };
  ParallelBatches(workers, all.size(), [&](size_t begin, size_t end) {
    for (size_t first = begin * kBatchSize; first < end * kBatchSize; first += kBatchSize) {
      fit(all.subspan(first, std::min(kBatchSize, all.size() - first)));
    }
  });
  return found;
}

}  // namespace wayfix
#endif
