#include "core/localization/search/shift_scores.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/localization/search/shift_scores.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void SumAtShifts(const uint8_t* image, ptrdiff_t stride, std::span<const int> cells,
                 uint8_t* sums) {
  const hn::CappedTag<uint8_t, kShiftsPerSide> tag;
  constexpr ptrdiff_t kRow = kShiftsPerSide;
  for (ptrdiff_t y = 0; y < kShiftsPerSide; y += 4) {
    for (size_t x = 0; x < kShiftsPerSide; x += hn::Lanes(tag)) {
      auto first = hn::Zero(tag), second = first, third = first, fourth = first;
      for (const int cell : cells) {
        const uint8_t* const from = image + y * stride + x + cell;
        first = hn::Add(first, hn::LoadU(tag, from));
        second = hn::Add(second, hn::LoadU(tag, from + stride));
        third = hn::Add(third, hn::LoadU(tag, from + 2 * stride));
        fourth = hn::Add(fourth, hn::LoadU(tag, from + 3 * stride));
      }
      uint8_t* const to = sums + y * kRow + x;
      hn::StoreU(first, tag, to);
      hn::StoreU(second, tag, to + kRow);
      hn::StoreU(third, tag, to + 2 * kRow);
      hn::StoreU(fourth, tag, to + 3 * kRow);
    }
  }
}

int AddShiftScoresKernel(const uint8_t* image, int stride, std::span<const int> cells,
                         int16_t weight, ShiftScores& scores) {
  constexpr size_t kMaxCells = 127;  // So that their sum fits a byte.
  const hn::CappedTag<int16_t, kShiftsPerSide> tag;
  const hn::Rebind<uint8_t, decltype(tag)> bytes;
  std::array<uint8_t, std::tuple_size_v<ShiftScores>> sums;
  auto best = hn::Zero(tag);
  do {
    const size_t count = std::min(kMaxCells, cells.size());
    SumAtShifts(image, stride, cells.first(count), sums.data());
    cells = cells.subspan(count);
    best = hn::Zero(tag);
    for (size_t i = 0; i < sums.size(); i += hn::Lanes(tag)) {
      const auto sum = hn::PromoteTo(tag, hn::LoadU(bytes, &sums[i]));
      const auto score = hn::Add(hn::LoadU(tag, &scores[i]), hn::Mul(sum, hn::Set(tag, weight)));
      hn::StoreU(score, tag, &scores[i]);
      best = hn::Max(best, score);
    }
  } while (!cells.empty());
  std::array<int16_t, kShiftsPerSide> lanes{};
  hn::StoreU(best, tag, lanes.data());
  return std::ranges::max(lanes);
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(AddShiftScoresKernel);

int AddShiftScores(const uint8_t* image, int stride, std::span<const int> cells, int16_t weight,
                   ShiftScores& scores) {
  return HWY_DYNAMIC_DISPATCH(AddShiftScoresKernel)(image, stride, cells, weight, scores);
}

}  // namespace wayfix
#endif
