#include "proto/codec/pick_points.h"

#include "proto/codec/uplink.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "proto/codec/pick_points.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/pack-inl.h"

// There is no MulAdd here, and no NaN reaches a conversion or a Min: targets differ in those.

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

void PickKernel(const Cloud& scan, const PickPlan& plan, size_t begin, PickedPoints& picked) {
  const hn::RebindToUnsigned<FloatTag> words;
  const size_t end = std::min(begin + PickedPoints::kBlock, scan.size());
  const auto squares = [](Floats x, Floats y, Floats z) HWY_ATTR {
    return hn::Add(hn::Add(hn::Mul(x, x), hn::Mul(y, y)), hn::Mul(z, z));
  };
  const auto times = [words](auto value, uint32_t factor) HWY_ATTR {
    return hn::Mul(hn::BitCast(words, value), hn::Set(words, factor));
  };

  size_t size = 0;
  for (size_t i = begin; i < end; i += hn::Lanes(words)) {
    const Floats x = LoadUpTo(&scan.x[i], end - i), y = LoadUpTo(&scan.y[i], end - i);
    const Floats z = LoadUpTo(&scan.z[i], end - i);
    const Floats squared = squares(x, y, z);
    const auto valid =
        hn::And(hn::And(hn::Gt(squared, hn::Zero(FloatTag())), hn::FirstN(FloatTag(), end - i)),
                hn::Lt(squared, Splat(kUsualCoordinateLimit * kUsualCoordinateLimit)));
    const auto voxel = [&](Floats metres, int axis) HWY_ATTR {
      const Floats scaled = hn::Mul(hn::IfThenElseZero(valid, metres), Splat(plan.per_metre));
      return hn::Floor(hn::Add(scaled, Splat(plan.shift[axis])));
    };
    const Floats vx = voxel(x, 0), vy = voxel(y, 1), vz = voxel(z, 2);
    const Ints ix = hn::ConvertTo(IntTag(), vx), iy = hn::ConvertTo(IntTag(), vy);
    Ints iz = hn::ConvertTo(IntTag(), vz);
    if (!scan.offset_s.empty()) {
      const Floats since = hn::Sub(LoadUpTo(&scan.offset_s[i], end - i), Splat(plan.start_s));
      // Round times miss the borders.
      const Floats slot = hn::Add(hn::Mul(since, Splat(64)), Splat(0.381F));
      const Floats bounded = hn::IfThenElse(hn::Lt(hn::Abs(slot), Splat(511)), slot, Splat(511));
      iz = hn::Add(iz, hn::ShiftLeft<20>(FloorToInt(bounded)));
    }
    const auto sum = hn::Add(hn::Add(times(ix, 0x9E3779B1), times(iy, 0x85EBCA77)),
                             hn::Add(times(iz, 0xC2B2AE3D), hn::Set(words, plan.seed)));
    const auto hash = times(hn::Xor(sum, hn::ShiftRight<15>(sum)), 0x2C1B3C6D);

    const Floats draw = hn::ConvertTo(FloatTag(), hn::BitCast(IntTag(), hn::ShiftRight<8>(hash)));
    const Floats weight = hn::IfThenElse(hn::Lt(squared, Splat(plan.misses_from)),
                                         hn::Add(hn::Sqrt(squares(vx, vy, vz)), Splat(plan.near)),
                                         Splat(plan.miss_weight));
    const Floats rank = hn::Div(hn::Mul(draw, Splat(0x1p-24F)), weight);
    const auto keep = hn::RebindMask(words, hn::And(valid, hn::Lt(rank, Splat(plan.threshold))));
    const auto place = hn::BitCast(words, hn::Add(ix, hn::ShiftLeft<16>(iy)));
    hn::StoreU(Packed(hn::Iota(words, i), keep), words, picked.indices + size);
    hn::StoreU(Packed(hash, keep), words, picked.hashes + size);
    hn::StoreU(Packed(place, keep), words, picked.places + size);
    StoreAt(hn::BitCast(FloatTag(), Packed(hn::BitCast(words, rank), keep)), picked.ranks + size);
    size += hn::CountTrue(words, keep);
  }
  picked.size = size;
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(PickKernel);

void PickPoints(const Cloud& scan, const PickPlan& plan, size_t begin, PickedPoints& picked) {
  HWY_DYNAMIC_DISPATCH(PickKernel)(scan, plan, begin, picked);
}

}  // namespace wayfix
#endif
