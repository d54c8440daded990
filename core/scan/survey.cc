#include "core/scan/survey.h"

#include "core/scan/cloud.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/scan/survey.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

Survey SurveyKernel(const Cloud& cloud) {
  const FloatTag tag;
  const size_t size = cloud.size();
  const bool timed = !cloud.offset_s.empty();
  // An absent field is stood in for by one that is there.
  const float* intensities = cloud.intensity.empty() ? cloud.x.data() : cloud.intensity.data();
  const float* offsets = timed ? cloud.offset_s.data() : cloud.x.data();

  auto clean = hn::FirstN(tag, hn::Lanes(tag));
  Floats begin = Splat(offsets[0]);
  Floats end = begin;
  for (size_t i = 0; i < size; i += hn::Lanes(tag)) {
    const Floats x = LoadUpTo(&cloud.x[i], size - i);
    const Floats y = LoadUpTo(&cloud.y[i], size - i);
    const Floats z = LoadUpTo(&cloud.z[i], size - i);
    const Floats offset = LoadUpTo(offsets + i, size - i);
    // Zero times anything that is not finite is NaN, which fails both comparisons.
    const Floats squared = hn::MulAdd(hn::Add(offset, LoadUpTo(intensities + i, size - i)),
                                      hn::Zero(tag), Dot(x, y, z, x, y, z));
    clean = hn::And(clean, hn::And(hn::Gt(squared, hn::Zero(tag)),
                                   hn::Lt(squared, Splat(kMaxRangeM * kMaxRangeM))));
    begin = hn::Min(begin, offset);
    end = hn::Max(end, offset);
  }
  if (!timed) return {.clean = hn::AllTrue(tag, clean)};
  return {hn::AllTrue(tag, clean), hn::GetLane(hn::MinOfLanes(tag, begin)),
          hn::GetLane(hn::MaxOfLanes(tag, end))};
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(SurveyKernel);

Survey SurveyCloud(const Cloud& cloud) {
  return cloud.empty() ? Survey{} : HWY_DYNAMIC_DISPATCH(SurveyKernel)(cloud);
}

}  // namespace wayfix
#endif
