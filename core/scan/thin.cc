#include "core/scan/thin.h"

#include <bit>

#include "core/scan/cloud.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/scan/thin.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// `hashes` has room for a whole vector past the last point.
void HashPoints(const Cloud& cloud, float leaf_m, uint32_t* hashes) {
  const Floats per_metre = Splat(1 / leaf_m);
  for (size_t i = 0; i < cloud.size(); i += hn::Lanes(FloatTag())) {
    const auto voxel = [&](const std::vector<float>& axis) HWY_ATTR {
      return FloorToInt(hn::Mul(LoadUpTo(&axis[i], cloud.size() - i), per_metre));
    };
    hn::StoreU(HashVoxel(voxel(cloud.x), voxel(cloud.y), voxel(cloud.z), 1),
               hn::RebindToUnsigned<FloatTag>(), hashes + i);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(HashPoints);

std::vector<uint32_t> ThinToVoxels(const Cloud& cloud, float leaf_m) {
  // Hashes are overwritten by the indices kept, which never run ahead of them.
  std::vector<uint32_t> kept(cloud.size() + 16);
  HWY_DYNAMIC_DISPATCH(HashPoints)(cloud, leaf_m, kept.data());

  const int bits = static_cast<int>(std::bit_width(cloud.size() + cloud.size() / 8 + 1));
  std::vector<uint32_t> seen(size_t{1} << bits);
  size_t count = 0;
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    const uint32_t hash = kept[i] | 1;
    size_t slot = hash >> (32 - bits);
    while (seen[slot] != 0 && seen[slot] != hash) slot = (slot + 1) & (seen.size() - 1);
    kept[count] = i;
    count += seen[slot] == 0 ? 1 : 0;
    seen[slot] = hash;
  }
  kept.resize(count);
  return kept;
}

}  // namespace wayfix
#endif
