// Highway includes this once for each target.
#if defined(WAYFIX_PACK_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef WAYFIX_PACK_INL_H_
#undef WAYFIX_PACK_INL_H_
#else
#define WAYFIX_PACK_INL_H_
#endif

#include <array>

#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

using WordTag = hn::RebindToUnsigned<FloatTag>;

// Moves the lanes that `keep` selects to the front, as hn::Compress does. Without AVX-512, that of
// Highway 1.0 builds its table anew in each call, which made a scan take twice as long.
HWY_INLINE hn::Vec<WordTag> Packed(hn::Vec<WordTag> words, hn::Mask<WordTag> keep) {
#if HWY_TARGET <= HWY_AVX3 || HWY_TARGET == HWY_SCALAR
  return hn::Compress(words, keep);
#else
  constexpr size_t kLanes = hn::MaxLanes(WordTag());
  static constexpr auto kOrders = [] {
    std::array<std::array<int32_t, kLanes>, size_t{1} << kLanes> orders{};
    for (size_t bits = 0; bits < orders.size(); ++bits) {
      for (size_t lane = 0, kept = 0; lane < kLanes; ++lane) {
        if (bits >> lane & 1) orders[bits][kept++] = static_cast<int32_t>(lane);
      }
    }
    return orders;
  }();
  uint8_t bits[8];
  hn::StoreMaskBits(WordTag(), keep, bits);
  return hn::TableLookupLanes(words, hn::SetTableIndices(WordTag(), kOrders[bits[0]].data()));
#endif
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
