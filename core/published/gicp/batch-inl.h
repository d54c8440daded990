// Batches as Highway vectors. Include it after <hwy/foreach_target.h>.
#if defined(WAYFIX_BATCH_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef WAYFIX_BATCH_INL_H_
#undef WAYFIX_BATCH_INL_H_
#else
#define WAYFIX_BATCH_INL_H_
#endif

#include "core/published/gicp/batch.h"
#include "core/scan/vector3-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

using FloatMask = hn::Mask<FloatTag>;

HWY_INLINE Vec3 Load3(const VectorBatch& batch, size_t lane) {
  return {LoadAt(&batch.x[lane]), LoadAt(&batch.y[lane]), LoadAt(&batch.z[lane])};
}

HWY_INLINE void Store3(const Vec3& a, VectorBatch& batch, size_t lane) {
  StoreAt(a.x, &batch.x[lane]);
  StoreAt(a.y, &batch.y[lane]);
  StoreAt(a.z, &batch.z[lane]);
}

HWY_INLINE Vec3 Zero3() { return {Splat(0), Splat(0), Splat(0)}; }

HWY_INLINE Vec3 Choose(FloatMask mask, const Vec3& yes, const Vec3& no) {
  return {hn::IfThenElse(mask, yes.x, no.x), hn::IfThenElse(mask, yes.y, no.y),
          hn::IfThenElse(mask, yes.z, no.z)};
}

// The two halves of a * a^T, as in SymmetricBatch.
HWY_INLINE Vec3 Squares(const Vec3& a) { return {a.x * a.x, a.y * a.y, a.z * a.z}; }
HWY_INLINE Vec3 Products(const Vec3& a) { return {a.y * a.z, a.z * a.x, a.x * a.y}; }

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
