#include "core/adaptive/sampling/centroids.h"

#include <algorithm>

#include "core/scan/cloud.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/sampling/centroids.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/pack-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {
namespace {

constexpr size_t kBlock = 1024;
constexpr int kSlotBits = 13;

// The points of one block that lie in voxels which the plan keeps.
struct Picked {
  uint32_t hashes[kBlock + 16];
  uint32_t indices[kBlock + 16];
  size_t size;
};

void Pick(const Cloud& cloud, const SamplingPlan& plan, size_t begin, size_t end, Picked& picked) {
  const hn::RebindToUnsigned<FloatTag> words;
  const Floats per_metre = Splat(1 / plan.leaf_m);
  // Steps of irrational ratios spread the shifts of successive seeds evenly.
  const auto shift = [&](uint32_t step) { return static_cast<float>(plan.seed * step) * 0x1p-32F; };
  const Floats shift_x = Splat(shift(0xD1B54A33));
  const Floats shift_y = Splat(shift(0xABC98389));
  const Floats shift_z = Splat(shift(0x8CB92BA7));
  const Floats share_per_leaf = Splat(0x1p16F * plan.density * plan.leaf_m);
  const Floats share_at_sensor = Splat(0x1p16F * plan.density * plan.near_m);
  const Floats per_second = Splat(plan.slot_s > 0 ? 1 / plan.slot_s : 0);
  // Off the borders, where the first and last points of a sweep would fall either way by rounding.
  const Floats slot_at_zero = hn::NegMulAdd(Splat(plan.begin_s), per_second, Splat(0.0037F));
  const float* offsets = plan.slot_s > 0 ? cloud.offset_s.data() : cloud.x.data();

  size_t size = 0;
  for (size_t i = begin; i < end; i += hn::Lanes(words)) {
    const Floats x = hn::Floor(hn::MulAdd(LoadUpTo(&cloud.x[i], end - i), per_metre, shift_x));
    const Floats y = hn::Floor(hn::MulAdd(LoadUpTo(&cloud.y[i], end - i), per_metre, shift_y));
    const Floats z = hn::Floor(hn::MulAdd(LoadUpTo(&cloud.z[i], end - i), per_metre, shift_z));
    const Ints slot =
        FloorToInt(hn::MulAdd(LoadUpTo(offsets + i, end - i), per_second, slot_at_zero));
    const auto hash = HashVoxel(hn::ConvertTo(IntTag(), x), hn::ConvertTo(IntTag(), y),
                                hn::Add(hn::ConvertTo(IntTag(), z), hn::ShiftLeft<20>(slot)),
                                plan.seed * 0x9E3779B9);
    const Floats draw = hn::ConvertTo(FloatTag(), hn::BitCast(IntTag(), hn::ShiftRight<16>(hash)));
    const Floats share =
        hn::MulAdd(hn::Sqrt(Dot(x, y, z, x, y, z)), share_per_leaf, share_at_sensor);
    const auto keep =
        hn::And(hn::RebindMask(words, hn::Lt(draw, share)), hn::FirstN(words, end - i));
    hn::StoreU(Packed(hash, keep), words, picked.hashes + size);
    hn::StoreU(Packed(hn::Iota(words, i), keep), words, picked.indices + size);
    size += hn::CountTrue(words, keep);
  }
  picked.size = size;
}

}  // namespace

std::vector<Centroid> SumVoxels(const Cloud& cloud, const SamplingPlan& plan) {
  // Scans come in spatial order, so a small table of recent voxels finds nearly every repeat.
  struct Slot {
    uint32_t hash, sum;
  };
  std::vector<Slot> recent(size_t{1} << kSlotBits);
  std::vector<Centroid> sums;
  sums.reserve(8 * kBlock);
  const float* intensities = cloud.intensity.empty() ? cloud.x.data() : cloud.intensity.data();
  const float* offsets = plan.slot_s > 0 ? cloud.offset_s.data() : cloud.x.data();

  uint32_t count = 0;
  Picked picked;
  for (size_t begin = 0; begin < cloud.size(); begin += kBlock) {
    Pick(cloud, plan, begin, std::min(begin + kBlock, cloud.size()), picked);
    sums.resize(std::max(sums.size(), count + picked.size));
    for (size_t k = 0; k < picked.size; ++k) {
      const uint32_t hash = picked.hashes[k] | 1;
      const uint32_t i = picked.indices[k];
      Slot& slot = recent[(hash >> 3) & (recent.size() - 1)];
      // Without a branch, which would be mispredicted at every new voxel.
      const uint32_t fresh = slot.hash != hash ? 1 : 0;
      slot = {hash, slot.sum ^ ((slot.sum ^ count) & -fresh)};
      count += fresh;
      Centroid& sum = sums[slot.sum];
      sum = {sum.x + cloud.x[i],        sum.y + cloud.y[i],
             sum.z + cloud.z[i],        sum.intensity + intensities[i],
             sum.offset_s + offsets[i], sum.count + 1};
    }
  }
  sums.resize(count);
  return sums;
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(SumVoxels);

std::vector<Centroid> SampleCentroids(const Cloud& cloud, const SamplingPlan& plan) {
  std::vector<Centroid> centroids = HWY_DYNAMIC_DISPATCH(SumVoxels)(cloud, plan);
  const float has_intensity = cloud.intensity.empty() ? 0 : 1;
  const float has_time = plan.slot_s > 0 ? 1 : 0;
  for (Centroid& c : centroids) {
    const float share = 1 / c.count;
    c = {c.x * share,
         c.y * share,
         c.z * share,
         c.intensity * share * has_intensity,
         c.offset_s * share * has_time,
         c.count};
  }
  return centroids;
}

}  // namespace wayfix
#endif
