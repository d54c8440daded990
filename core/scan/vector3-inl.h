// Three-vectors whose coordinates are Highway vectors. It is compiled once for each target, so it
// has Highway's toggling guard: include it after <hwy/foreach_target.h>.
#if defined(WAYFIX_VECTOR3_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef WAYFIX_VECTOR3_INL_H_
#undef WAYFIX_VECTOR3_INL_H_
#else
#define WAYFIX_VECTOR3_INL_H_
#endif

#include <vector>

#include "core/base/lanes-inl.h"
#include "core/scan/cloud.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

struct Vec3 {
  Floats x, y, z;
};

HWY_INLINE Vec3 Splat3(const Eigen::Vector3f& a) {
  return {Splat(a.x()), Splat(a.y()), Splat(a.z())};
}

// These four read or write a whole vector at `i`, or as much as there is.
HWY_INLINE Floats Load1(const std::vector<float>& values, size_t i) {
  return LoadUpTo(&values[i], values.size() - i);
}
HWY_INLINE void Store1(Floats lanes, std::vector<float>& values, size_t i) {
  if (HWY_LIKELY(i + hn::Lanes(FloatTag()) <= values.size())) return StoreAt(lanes, &values[i]);
  float whole[16];
  StoreAt(lanes, whole);
  std::copy_n(whole, values.size() - i, &values[i]);
}
HWY_INLINE Vec3 Load3(const Cloud& cloud, size_t i) {
  return {Load1(cloud.x, i), Load1(cloud.y, i), Load1(cloud.z, i)};
}
HWY_INLINE void Store3(const Vec3& a, Cloud& cloud, size_t i) {
  Store1(a.x, cloud.x, i);
  Store1(a.y, cloud.y, i);
  Store1(a.z, cloud.z, i);
}

HWY_INLINE Vec3 operator+(const Vec3& a, const Vec3& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}

HWY_INLINE Vec3 operator-(const Vec3& a, const Vec3& b) {
  return {a.x - b.x, a.y - b.y, a.z - b.z};
}

HWY_INLINE Vec3 operator*(Floats factor, const Vec3& a) {
  return {factor * a.x, factor * a.y, factor * a.z};
}

HWY_INLINE Floats Dot(const Vec3& a, const Vec3& b) {
  return hn::MulAdd(a.x, b.x, hn::MulAdd(a.y, b.y, a.z * b.z));
}

HWY_INLINE Vec3 Cross(const Vec3& a, const Vec3& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// sum + factor * a
HWY_INLINE Vec3 AddScaled(const Vec3& sum, Floats factor, const Vec3& a) {
  return {hn::MulAdd(factor, a.x, sum.x), hn::MulAdd(factor, a.y, sum.y),
          hn::MulAdd(factor, a.z, sum.z)};
}

HWY_INLINE Vec3 Rotate(const Eigen::Matrix3f& rotation, const Vec3& a) {
  return a.x * Splat3(rotation.col(0)) + a.y * Splat3(rotation.col(1)) +
         a.z * Splat3(rotation.col(2));
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
