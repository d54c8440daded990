#include "core/adaptive/map/found_planes.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/map/found_planes.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

void UnpackKernel(const FoundPlanes& found, const SlicedCloud& cloud, const PlacedCloud& placed,
                  const Located& located, float size_m, float noise_m, PlaneMatches& matches) {
  constexpr float kEqualErrorsAtM = 16;
  const auto low = [](Ints words) HWY_ATTR { return hn::ShiftLeft<16>(words); };
  const auto high = [](Ints words) HWY_ATTR {
    return hn::Mul(hn::ConvertTo(FloatTag(), hn::ShiftRight<16>(words)),
                   Splat(1 / PlaneCell::kSteps));
  };
  for (size_t i = 0; i < placed.size(); i += hn::Lanes(FloatTag())) {
    const auto load = [i](const std::vector<uint32_t>& words) HWY_ATTR {
      return hn::BitCast(IntTag(), hn::LoadU(hn::RebindToUnsigned<FloatTag>(), &words[i]));
    };
    const Ints xy = load(found.normal_xy);
    const Ints z_offset = load(found.normal_z_offset);
    const Ints variance_misses = load(found.variance_misses);
    const Floats nx = high(low(xy)), ny = high(xy), nz = high(low(z_offset));
    const Floats of_plane = hn::BitCast(FloatTag(), hn::And(variance_misses, SplatInt(-65536)));
    const Floats misses = hn::ConvertTo(FloatTag(), hn::And(variance_misses, SplatInt(255)));

    const Floats x = LoadAt(&placed.x[i]), y = LoadAt(&placed.y[i]), z = LoadAt(&placed.z[i]);
    const Floats along = Dot(nx, ny, nz, x, y, z);
    const Floats distance = hn::Sub(
        Dot(nx, ny, nz, LoadAt(&located.u[i]), LoadAt(&located.v[i]), LoadAt(&located.w[i])),
        high(z_offset));
    // The variance of the point along the normal, over that of one raw point. Range noise averages
    // out within a centroid. Errors of direction, from calibration and timing, do not: they lie
    // across the ray and grow with the range.
    const Floats of_point = hn::MulAdd(hn::NegMulAdd(along, along, Dot(x, y, z, x, y, z)),
                                       Splat(1 / (kEqualErrorsAtM * kEqualErrorsAtM)),
                                       hn::Div(Splat(0.5F), LoadAt(&cloud.weight[i])));
    const Floats variance =
        hn::MulAdd(of_plane, Splat(size_m * size_m), hn::Mul(of_point, Splat(noise_m * noise_m)));
    // A cell that has been seen through may be a moving object.
    const Floats doubt = hn::MulAdd(misses, Splat(4), Splat(1));

    const auto has_plane = hn::Gt(of_plane, hn::Zero(FloatTag()));
    const auto set = [&](std::vector<float>& field, Floats value) HWY_ATTR {
      StoreAt(hn::IfThenElse(has_plane, value, LoadAt(&field[i])), &field[i]);
    };
    set(matches.nx, nx);
    set(matches.ny, ny);
    set(matches.nz, nz);
    set(matches.offset, hn::NegMulAdd(distance, Splat(size_m), along));
    set(matches.variance, hn::Mul(doubt, variance));
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(UnpackKernel);

void FoundPlanes::Unpack(const SlicedCloud& cloud, const PlacedCloud& placed,
                         const Located& located, float size_m, float noise_m,
                         PlaneMatches& matches) const {
  HWY_DYNAMIC_DISPATCH(UnpackKernel)(*this, cloud, placed, located, size_m, noise_m, matches);
}

}  // namespace wayfix
#endif
