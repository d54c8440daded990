#include "core/adaptive/map/cell_index.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/map/cell_index.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

void GuessKernel(const CellIndex::Bucket* buckets, uint32_t mask, const uint64_t* keys,
                 size_t count, uint32_t* cells) {
  constexpr size_t kWords = sizeof(CellIndex::Bucket) / sizeof(uint32_t);
  constexpr int kMarkBits = CellIndex::kMarkBits;
  for (size_t k = 0; k < count; ++k) {
    cells[k] = CellIndex::Hash(keys[k]);
    __builtin_prefetch(&buckets[cells[k] & mask]);
  }
  const hn::CappedTag<uint32_t, kWords> tag;
  for (size_t k = 0; k < count; ++k) {
    const auto* words = reinterpret_cast<const uint32_t*>(&buckets[cells[k] & mask]);
    const auto mark = hn::Set(tag, CellIndex::Mark(cells[k]));
    uint32_t places = 1 << (kWords - 1);  // The last word answers if no entry does.
    for (size_t lane = 0; lane < kWords; lane += hn::Lanes(tag)) {
      const auto marks = hn::And(hn::Load(tag, words + lane), hn::Set(tag, ~CellIndex::kCellMask));
      uint8_t bits[8];
      hn::StoreMaskBits(tag, hn::Eq(marks, mark), bits);
      places |= uint32_t{bits[0]} << lane;
    }
    // The sign's extension restores kAbsent.
    cells[k] = static_cast<int32_t>(words[std::countr_zero(places)] << kMarkBits) >> kMarkBits;
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(GuessKernel);

void CellIndex::Guess(std::span<const uint64_t> keys, uint32_t* cells) const {
  HWY_DYNAMIC_DISPATCH(GuessKernel)(buckets_.data(), mask_, keys.data(), keys.size(), cells);
}

}  // namespace wayfix
#endif
