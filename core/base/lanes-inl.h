// What the vector kernels share. Highway includes this once for each target.
#if defined(WAYFIX_LANES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef WAYFIX_LANES_INL_H_
#undef WAYFIX_LANES_INL_H_
#else
#define WAYFIX_LANES_INL_H_
#endif

#include <algorithm>

#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// At most 16 lanes, so that arrays padded to 16 elements suit every target.
using FloatTag = hn::CappedTag<float, 16>;
using IntTag = hn::RebindToSigned<FloatTag>;
using Floats = hn::Vec<FloatTag>;
using Ints = hn::Vec<IntTag>;

HWY_INLINE Floats Splat(float value) { return hn::Set(FloatTag(), value); }
HWY_INLINE Ints SplatInt(int32_t value) { return hn::Set(IntTag(), value); }
HWY_INLINE Floats LoadAt(const float* from) { return hn::LoadU(FloatTag(), from); }
HWY_INLINE void StoreAt(Floats value, float* to) { hn::StoreU(value, FloatTag(), to); }
HWY_INLINE float Sum(Floats value) { return hn::GetLane(hn::SumOfLanes(FloatTag(), value)); }

// Loads `count` values, or a whole vector if there are more. The last one fills the other lanes.
HWY_INLINE Floats LoadUpTo(const float* from, size_t count) {
  if (HWY_LIKELY(count >= hn::Lanes(FloatTag()))) return LoadAt(from);
  float padded[16];
  for (size_t i = 0; i < 16; ++i) padded[i] = from[std::min(i, count - 1)];
  return LoadAt(padded);
}

HWY_INLINE Floats Dot(Floats ax, Floats ay, Floats az, Floats bx, Floats by, Floats bz) {
  return hn::MulAdd(ax, bx, hn::MulAdd(ay, by, hn::Mul(az, bz)));
}

HWY_INLINE Ints FloorToInt(Floats value) { return hn::ConvertTo(IntTag(), hn::Floor(value)); }

// Mixes three voxel coordinates into 32 well-spread bits.
HWY_INLINE auto HashVoxel(Ints x, Ints y, Ints z, uint32_t seed) {
  const hn::RebindToUnsigned<FloatTag> tag;
  const auto times = [tag](auto value, uint32_t factor) HWY_ATTR {
    return hn::Mul(hn::BitCast(tag, value), hn::Set(tag, factor));
  };
  const auto sum = hn::Add(hn::Add(times(x, 0x9E3779B1), times(y, 0x85EBCA77)),
                           hn::Add(times(z, 0xC2B2AE3D), hn::Set(tag, seed)));
  return times(hn::Xor(sum, hn::ShiftRight<15>(sum)), 0x2C1B3C6D);
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
