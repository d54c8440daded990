#include "proto/codec/polar.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "proto/codec/polar.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// The arrays have room for a whole vector past the last point.
void FromPolarKernel(float* xs, float* ys, float* zs, size_t count) {
  const Floats one = Splat(1);
  const auto length = [](Floats a, Floats b)
                          HWY_ATTR { return hn::Sqrt(hn::Add(hn::Mul(a, a), hn::Mul(b, b))); };
  for (size_t i = 0; i < count; i += hn::Lanes(FloatTag())) {
    const Floats range = LoadAt(xs + i), ahead = hn::Sub(one, LoadAt(ys + i)), up = LoadAt(zs + i);
    const Floats y = hn::Sub(one, hn::Abs(ahead));
    const Floats x = hn::CopySign(hn::Sub(one, hn::Abs(y)), ahead);
    const Floats level = hn::Sub(one, hn::Abs(up));
    const Floats scale = hn::Div(range, length(level, up));
    const Floats level_scale = hn::Div(hn::Mul(scale, level), length(x, y));
    StoreAt(hn::Mul(x, level_scale), xs + i);
    StoreAt(hn::Mul(y, level_scale), ys + i);
    StoreAt(hn::Mul(up, scale), zs + i);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(FromPolarKernel);

void ToPolar(Cloud& cloud) {
  for (size_t i = 0; i < cloud.size(); ++i) {
    const Polar point = ToPolar(cloud.x[i], cloud.y[i], cloud.z[i]);
    cloud.x[i] = point.range;
    cloud.y[i] = point.around;
    cloud.z[i] = point.up;
  }
}

void FromPolar(Cloud& cloud, size_t first) {
  const size_t size = cloud.size();
  for (auto* axis : {&cloud.x, &cloud.y, &cloud.z}) axis->resize(size + 16);
  HWY_DYNAMIC_DISPATCH(FromPolarKernel)(&cloud.x[first], &cloud.y[first], &cloud.z[first],
                                        size - first);
  for (auto* axis : {&cloud.x, &cloud.y, &cloud.z}) axis->resize(size);
}

}  // namespace wayfix
#endif
