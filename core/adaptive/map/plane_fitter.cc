#include "core/adaptive/map/plane_fitter.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/map/plane_fitter.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {
namespace {

struct Vectors {
  Floats x, y, z;
};

HWY_INLINE Floats DotOf(const Vectors& a, const Vectors& b) {
  return Dot(a.x, a.y, a.z, b.x, b.y, b.z);
}
HWY_INLINE Vectors Scaled(const Vectors& v, Floats factor) {
  return {hn::Mul(v.x, factor), hn::Mul(v.y, factor), hn::Mul(v.z, factor)};
}
HWY_INLINE Floats Minor(Floats a, Floats b, Floats c, Floats d) {
  return hn::NegMulAdd(c, d, hn::Mul(a, b));
}

// Symmetric 3 x 3 matrices.
struct Matrices {
  Floats xx, xy, xz, yy, yz, zz;

  HWY_INLINE Floats Trace() const { return hn::Add(hn::Add(xx, yy), zz); }
  HWY_INLINE Vectors Times(const Vectors& v) const {
    return {DotOf({xx, xy, xz}, v), DotOf({xy, yy, yz}, v), DotOf({xz, yz, zz}, v)};
  }
  HWY_INLINE Matrices Adjugate() const {
    return {Minor(yy, zz, yz, yz), Minor(xz, yz, xy, zz), Minor(xy, yz, xz, yy),
            Minor(xx, zz, xz, xz), Minor(xy, xz, xx, yz), Minor(xx, yy, xy, xy)};
  }
  // The column with the greatest element of the diagonal.
  HWY_INLINE Vectors LargestColumn() const {
    const auto not_x = hn::Gt(yy, xx);
    const auto is_z = hn::Gt(zz, hn::Max(xx, yy));
    return {hn::IfThenElse(is_z, xz, hn::IfThenElse(not_x, xy, xx)),
            hn::IfThenElse(is_z, yz, hn::IfThenElse(not_x, yy, xy)),
            hn::IfThenElse(is_z, zz, hn::IfThenElse(not_x, yz, xz))};
  }
};

}  // namespace

void FitKernel(PlaneFitter::Batch& batch, size_t size, float noise) {
  constexpr float kLeastWidth = 0.1F;      // Standard deviation across; a full cell has 0.29.
  constexpr float kMostThickness = 0.35F;  // As a share of that width.
  // One beam or one column of a sparse sensor is flat too, in a plane that holds its own rays.
  constexpr float kLeastIncidence = 0.03F;
  const float least_width = std::clamp(1.5F * noise, kLeastWidth, 0.25F);
  const Floats zero = hn::Zero(FloatTag());

  for (size_t i = 0; i < size; i += hn::Lanes(FloatTag())) {
    const auto load = [i](const auto& rows) HWY_ATTR {
      return Vectors{LoadAt(&rows[0][i]), LoadAt(&rows[1][i]), LoadAt(&rows[2][i])};
    };
    const Floats share = hn::Div(Splat(1), LoadAt(&batch.weight[i]));
    const Vectors mean = Scaled(load(batch.sum), share);
    const auto central = [&](int k, Floats a, Floats b)
                             HWY_ATTR { return Minor(LoadAt(&batch.squares[k][i]), share, a, b); };
    const Matrices covariance{central(0, mean.x, mean.x), central(1, mean.x, mean.y),
                              central(2, mean.x, mean.z), central(3, mean.y, mean.y),
                              central(4, mean.y, mean.z), central(5, mean.z, mean.z)};

    // The normal is the adjugate's dominant eigenvector. For a flat cell it dominates so clearly
    // that two power steps find it, at a fraction of the cost of a decomposition.
    const Matrices adjugate = covariance.Adjugate();
    const Floats minors = adjugate.Trace();
    const Floats scale = hn::Div(Splat(1), minors);
    Vectors normal = Scaled(adjugate.LargestColumn(), scale);
    for (int step = 0; step < 2; ++step) normal = Scaled(adjugate.Times(normal), scale);
    normal = Scaled(normal, hn::Div(Splat(1), hn::Sqrt(DotOf(normal, normal))));

    // The other two eigenvalues follow from the trace and the sum of the minors.
    const Floats thickness2 = hn::Max(DotOf(normal, covariance.Times(normal)), zero);
    const Floats half = hn::Mul(hn::Sub(covariance.Trace(), thickness2), Splat(0.5F));
    const Floats gap2 = hn::Sub(hn::Mul(half, hn::MulAdd(Splat(2), thickness2, half)), minors);
    const Floats width2 = hn::Sub(half, hn::Sqrt(hn::Max(gap2, zero)));

    const Vectors ray = load(batch.ray);
    const Floats along = DotOf(normal, ray);
    const auto wide =
        hn::And(hn::Gt(minors, Splat(1e-7F)), hn::Ge(width2, Splat(least_width * least_width)));
    const auto thin = hn::Le(thickness2, hn::Mul(width2, Splat(kMostThickness * kMostThickness)));
    const auto faced = hn::Gt(hn::Mul(along, along),
                              hn::Mul(DotOf(ray, ray), Splat(kLeastIncidence * kLeastIncidence)));
    const auto flat = hn::And(wide, hn::And(thin, faced));

    const auto store = [&](Floats value, int32_t* to) HWY_ATTR {
      const Floats steps = hn::IfThenElseZero(flat, hn::Mul(value, Splat(PlaneCell::kSteps)));
      hn::StoreU(hn::NearestInt(steps), IntTag(), to + i);
    };
    store(normal.x, batch.normal[0]);
    store(normal.y, batch.normal[1]);
    store(normal.z, batch.normal[2]);
    store(DotOf(normal, mean), batch.offset);
    // Few points fit their own plane better than the next one will.
    const Floats unsure = hn::Div(hn::MulAdd(Splat(6), thickness2, Splat(2 * noise * noise)),
                                  hn::Sub(LoadAt(&batch.points[i]), Splat(3)));
    const Floats variance =
        hn::Add(hn::Add(thickness2, unsure), Splat(PlaneFitter::kLeastVariance));
    hn::StoreU(hn::ShiftRight<16>(hn::BitCast(IntTag(), hn::IfThenElseZero(flat, variance))),
               IntTag(), &batch.variance[i]);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(FitKernel);

void PlaneFitter::Flush() {
  HWY_DYNAMIC_DISPATCH(FitKernel)(batch_, size_, noise_);
  for (size_t i = 0; i < size_; ++i) {
    PlaneCell& cell = *cells_[i];
    for (int k = 0; k < 3; ++k) cell.normal[k] = static_cast<int16_t>(batch_.normal[k][i]);
    cell.offset = static_cast<int16_t>(batch_.offset[i]);
    cell.variance = static_cast<uint16_t>(batch_.variance[i]);
  }
  size_ = 0;
}

}  // namespace wayfix
#endif
