#include "core/adaptive/map/cell_grid.h"

#include <cmath>

#include "core/adaptive/sampling/slices.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/map/cell_grid.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

// From its lowest bit, a key holds x (20 bits), z (19), y (20) and the tag (5).

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

void LocateKernel(const PlacedCloud& cloud, float per_metre, const int* origin_cell,
                  const float* origin_within, uint32_t tag, Located& located) {
  const hn::RebindToUnsigned<FloatTag> words;
  for (size_t i = 0; i < cloud.size(); i += hn::Lanes(words)) {
    const auto cell = [&](int axis, const float* from, float* within, uint32_t mask) HWY_ATTR {
      const Floats scaled = hn::MulAdd(LoadAt(from), Splat(per_metre), Splat(origin_within[axis]));
      const Floats whole = hn::Floor(scaled);
      StoreAt(hn::Sub(hn::Sub(scaled, whole), Splat(0.5F)), within);
      const Ints index = hn::Add(hn::ConvertTo(IntTag(), whole), SplatInt(origin_cell[axis]));
      return hn::And(hn::BitCast(words, index), hn::Set(words, mask));
    };
    const auto x = cell(0, &cloud.x[i], &located.u[i], 0xFFFFF);
    const auto y = cell(1, &cloud.y[i], &located.v[i], 0xFFFFF);
    const auto z = cell(2, &cloud.z[i], &located.w[i], 0x7FFFF);
    hn::StoreU(hn::Or(x, hn::ShiftLeft<20>(z)), words, &located.key_low[i]);
    hn::StoreU(
        hn::Or(hn::Or(hn::ShiftRight<12>(z), hn::ShiftLeft<7>(y)), hn::Set(words, tag << 27)),
        words, &located.key_high[i]);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(LocateKernel);

CellGrid::CellGrid(int tag, double size_m, const Eigen::Vector3d& origin)
    : tag_(tag), size_m_(static_cast<float>(size_m)) {
  for (int axis = 0; axis < 3; ++axis) {
    const double scaled = origin[axis] / size_m + 0.37 + 0.29 * tag;
    const double wrapped = std::isfinite(scaled) ? std::fmod(scaled, 1 << kBits[axis]) : 0;
    origin_cell_[axis] = static_cast<int>(std::floor(wrapped));
    origin_within_[axis] = static_cast<float>(wrapped - origin_cell_[axis]);
  }
}

void CellGrid::Locate(const PlacedCloud& cloud, Located& located) const {
  for (auto* field : {&located.key_low, &located.key_high}) field->resize(cloud.size());
  for (auto* field : {&located.u, &located.v, &located.w}) field->resize(cloud.size());
  HWY_DYNAMIC_DISPATCH(LocateKernel)
  (cloud, 1 / size_m_, origin_cell_.data(), origin_within_.data(), tag_, located);
}

uint64_t CellGrid::KeyOf(const Eigen::Vector3f& point) const {
  uint64_t key = static_cast<uint64_t>(tag_) << 59;
  for (int axis = 0; axis < 3; ++axis) {
    const auto index =
        static_cast<uint64_t>(std::llrint(point[axis] / size_m_ + origin_within_[axis] - 0.5F));
    key |= ((index + origin_cell_[axis]) & ((1 << kBits[axis]) - 1)) << kShift[axis];
  }
  return key;
}

}  // namespace wayfix
#endif
