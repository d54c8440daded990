#include "core/base/simd.h"

#include "hwy/targets.h"

namespace wayfix {

std::vector<VectorTarget> VectorTargets() {
  std::vector<VectorTarget> targets;
  // Unlike hwy::SupportedTargets, the macro does not ask the processor when only one was compiled.
  for (int64_t left = HWY_SUPPORTED_TARGETS & HWY_TARGETS; left != 0; left &= left - 1) {
    const int64_t id = left & -left;
    targets.push_back({id, hwy::TargetName(id)});
  }
  return targets;
}

ScopedVectorTarget::ScopedVectorTarget(const VectorTarget& target) {
  hwy::SetSupportedTargetsForTest(target.id);
}

ScopedVectorTarget::~ScopedVectorTarget() { hwy::SetSupportedTargetsForTest(0); }

}  // namespace wayfix
